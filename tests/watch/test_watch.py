"""The live report of `fltc watch`."""

import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

from fltc.cli import main
from support import need
from support.watching import browser_page, watching

SOURCE = 'filter f {{ design file("data/taps.txt"); gain {} }}'
ENDLESS = "filter f { design least_p(zeros = 30, poles = 30); pass 0 .. 0.1; stop 0.101 .. 0.5 }"


def test_a_change_an_error_and_its_repair(tmp_path):
    need("chromium")
    source, taps = tmp_path / "f.flt", tmp_path / "data" / "taps.txt"
    taps.parent.mkdir()
    taps.write_text("0.25\n0.5\n0.25\n")
    source.write_text(SOURCE.format(1))
    with watching(source) as address, browser_page(address) as page:
        page.wait_for_selector("body.done")
        assert "FIR of 3 taps" in page.inner_text("main")
        assert page.locator("path.previous").count() == 0

        taps.write_text("0.1\n0.2\n0.4\n0.2\n0.1\n")
        page.wait_for_selector("body.done main:has-text('FIR of 5 taps')")
        assert page.locator("path.previous").count() > 0
        assert "%, from" in page.inner_text("#changes")
        assert "5 taps" in (tmp_path / "build" / "f.c").read_text()

        source.write_text(SOURCE.format("lots"))
        page.wait_for_selector("body.failed")
        line, caret = page.inner_text("#error").splitlines()[1:3]
        assert line[caret.index("^") :].startswith("lots")
        assert "FIR of 5 taps" in page.inner_text("main")

        # Work on the first of these saves is cancelled by the second, which an editor renames in.
        source.write_text(ENDLESS)
        page.wait_for_selector("#status:has-text('designing')")
        (tmp_path / "new").write_text(SOURCE.format(0.5))
        (tmp_path / "new").replace(source)
        page.wait_for_selector("body.done main:has-text('gain 0.5')")
        assert page.inner_text("#error") == ""


def test_it_serves_only_its_page_and_only_under_its_own_name(tmp_path):
    source = tmp_path / "f.flt"
    source.write_text("filter f { design taps([1]) }")
    with watching(source) as address:
        port = urlsplit(address).port

        def status(path, host):
            connection = HTTPConnection("127.0.0.1", port, timeout=60)
            connection.request("GET", path, headers={"Host": host})
            with connection.getresponse() as response:
                return response.status

        assert address == f"http://127.0.0.1:{port}/"
        assert status("/", f"127.0.0.1:{port}") == status("/", f"localhost:{port}") == 200
        assert status("/", f"other.example:{port}") == status("/events", "other.example") == 403
        assert status("/f.flt", f"localhost:{port}") == 404


def test_a_port_that_is_taken(tmp_path, capsys):
    (tmp_path / "f.flt").write_text("filter f { design taps([1]) }")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["watch", str(tmp_path / "f.flt"), "--port", str(taken.getsockname()[1])]) == 1
    assert "--port 0" in capsys.readouterr().err
