"""Opens a report in headless Chromium."""

import html
import json
import re
import shutil
import subprocess

import pytest

# A second page frames the report and describes it, so the report itself needs no script.
_PROBE = """<!doctype html><pre id="out"></pre><iframe src="%s" width="%d" height="800" onload="
const page = this.contentDocument;
page.querySelectorAll('details:has(> summary h2)').forEach(each => each.open = true);
out.textContent = JSON.stringify({
  text: page.body.innerText,
  headings: [...page.querySelectorAll('h1, h2')].map(each => each.innerText),
  images: Object.fromEntries([...page.images].map(each => [each.parentElement.id, each.naturalWidth])),
  sources: [...page.querySelectorAll('[src], link[href]')].map(each => (each.src || each.href).slice(0, 5)),
  tags: [...new Set([...page.querySelectorAll('*')].map(each => each.localName))],
  overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
})"></iframe>"""


def view(report, scratch, width=1100):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    probe = scratch / "probe.html"
    probe.write_text(_PROBE % (report.as_uri(), width))
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    options += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    line = [browser, *options, f"--user-data-dir={scratch / 'profile'}", probe.as_uri()]
    page = subprocess.run(line, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r'<pre id="out">(.*?)</pre>', page, re.DOTALL)[1]))
