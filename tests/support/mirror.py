"""The files of a mirror of the paper's datasets."""

import hashlib
import io
import tarfile

from gccp.data.sources.published import catalogue


def anserinis_files(real_data):
    folder = real_data.parent / "anserini"
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("*/*")}


def packed_index(folder, name):
    """The index as Pyserini's makers pack it, and the mirror's list of checksums."""
    file = catalogue()["indexes"][name]["file"]
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz", compresslevel=1) as members:
        members.add(folder, file.removesuffix(".tar.gz"))
    checksums = f"{hashlib.md5(archive.getvalue()).hexdigest()}  {file}\n"
    return {f"indexes/{file}": archive.getvalue(), "indexes/MD5SUMS": checksums.encode()}
