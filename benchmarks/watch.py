"""How long `fltc watch` takes to show a changed edge of the README's lowpass in a browser."""

import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.watching import browser_page, watching  # noqa: E402


def main():
    text = re.search(r"```flt\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    shown, finished = [], []
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "lowpass.flt")
        source.write_text(text)
        with watching(source) as address, browser_page(address) as page:
            page.wait_for_selector("body.done")
            for edge in ("7.5", "8.5", "7", "9", "8.2"):
                time.sleep(1)
                start = time.perf_counter()
                source.write_text(text.replace(".. 8 kHz", f".. {edge} kHz"))
                for condition, times in ((f".. {edge} kHz", shown), ("written to", finished)):
                    script = f"() => document.body.textContent.includes('{condition}')"
                    page.wait_for_function(script)
                    times.append(time.perf_counter() - start)
            if sys.argv[1:]:
                page.screenshot(path=sys.argv[1])
    print("| seconds from the save | median | longest |\n|---|--:|--:|")
    for label, times in (("the new plots", shown), ("searched, verified and written", finished)):
        print(f"| {label} | {statistics.median(times):.2f} | {max(times):.2f} |")


if __name__ == "__main__":
    main()
