"""What `/metrics` shows, in Prometheus's format."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

# From a GPU's milliseconds to a CPU's minutes.
SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"gccp_{name}", meaning, labels, registry=registry)

        self.requests = counter("requests", "Rerank requests that have ended.", "route", "status")
        self.tokens = counter("tokens", "Tokens that the model read or wrote for a response.")
        self.documents = counter("documents", "Documents that were ranked.")
        self.cut = counter("documents_cut", "Documents of which the model read only a part.")
        self.unread = counter("documents_unread", "Documents with text that no model read.")
        self.queue = Gauge("gccp_open_requests", "Requests that wait or run.", registry=registry)
        self.seconds = Histogram(
            "gccp_request_seconds",
            "From a request's arrival to its response.",
            ["route"],
            buckets=SECONDS,
            registry=registry,
        )
