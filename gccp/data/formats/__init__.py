"""File formats. Each is one module that recognises its files and yields their records."""
