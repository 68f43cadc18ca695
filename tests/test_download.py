import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from lesnet import InputError
from lesnet.cohort import download


@pytest.fixture
def serve(monkeypatch):
    """An archive on a loopback server whose first answers are `faults`."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    stream, answers = io.BytesIO(), []
    with zipfile.ZipFile(stream, "w") as bundle:
        for name in ("norm/a.eea", "../../b.eea", "notes.exe"):
            bundle.writestr(name, "1\n2\n")
    content = stream.getvalue()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = answers.pop(0) if answers else None
            self.send_response(503 if fault == "busy" else 200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write({"cut": content[:20], "altered": content[::-1]}.get(fault, content))

        def log_message(self, *_):
            pass

    def archive(*faults):
        answers[:] = faults
        return download.Archive(
            "norm", f"http://127.0.0.1:{server.server_port}/a.zip", hashlib.md5(content).hexdigest()
        )

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield archive
        server.shutdown()


def files_in(folder):
    return sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())


def test_a_download_retries_and_unpacks_inside_its_folder(serve, tmp_path):
    download.download([serve("busy", "cut")], tmp_path / "deep/out", pause=0)
    assert files_in(tmp_path) == ["deep/out/norm/a.eea", "deep/out/norm/b.eea"]


def test_a_wrong_checksum_leaves_nothing(serve, tmp_path):
    with pytest.raises(InputError, match="checksum"):
        download.download([serve(*["altered"] * 3)], tmp_path, pause=0)
    assert list(tmp_path.iterdir()) == []


def test_the_command_prints_the_folder_and_keeps_what_is_there(cli, serve, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "MOSCOW", [serve()])
    first = cli("download", "moscow", "--out", tmp_path)
    assert first.out.strip() == str(tmp_path) and "Borisov" in first.err
    assert "already there" in cli("download", "moscow", "--out", tmp_path).err
