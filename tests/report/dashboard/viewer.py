"""The real `ecp dashboard`, and a real browser to look at it."""

import http.client
import shutil
import subprocess
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains

from tests.support import ECP, free_port


class Served:
    def __init__(self, process, port):
        self.process, self.port, self.url = process, port, f"http://127.0.0.1:{port}/"

    def request(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=10)
        try:
            connection.request(method, path, headers=headers)
            reply = connection.getresponse()
            reply.text = reply.read().decode()
            return reply
        finally:
            connection.close()

    def metrics(self):
        families = text_string_to_metric_families(self.request("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return {(s.name, s.labels["site"]) if s.labels else s.name: s.value for s in samples}


@contextmanager
def dashboard(store):
    port = free_port()
    command = [*ECP, "dashboard", f"--store={store}", f"--listen=127.0.0.1:{port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            served = Served(process, port)
            assert served.url in process.stdout.readline()
            yield served
        finally:
            process.kill()


class Browser(webdriver.Chrome):
    def __init__(self, *arguments):
        driver = shutil.which("chromedriver")
        assert driver, "these tests need Debian's chromium and chromium-driver"
        options = webdriver.ChromeOptions()
        for argument in (
            *(
                "--headless=new",
                "--no-sandbox",
                "--disable-dev-shm-usage",
                "--disable-gpu",
                "--no-proxy-server",
            ),
            *(
                "--window-size=1400,950",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                *arguments,
            ),
        ):
            options.add_argument(argument)
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        super().__init__(options, webdriver.ChromeService(driver))

    def text(self, element):
        """What a person sees in the element with this id."""
        script = "const e = document.getElementById(arguments[0]); return e.hidden ? '' : e.innerText"
        return " ".join(self.execute_script(script, element).split())

    def on_map(self, expression, *arguments):
        """Evaluate JavaScript about `map`, once it has been drawn."""
        script = f"""
            const {{ map }} = await import("./main.js");
            await new Promise(requestAnimationFrame);
            return {expression};"""
        return self.execute_script(script, *arguments)

    def spots(self):
        """Node -> where it is drawn, in pixels from the map's corner."""
        found = self.on_map("map.scene?.nodes.map((node) => [node.id, node.left, node.top]) ?? []")
        return {node: (left, top) for node, left, top in found}

    def colour(self, node):
        left, top = self.spots()[node]
        pixel = "[...map.canvas.getContext('2d').getImageData(arguments[0], arguments[1], 1, 1).data]"
        return tuple(self.on_map(pixel, int(left), int(top)))

    def click_on(self, node):
        canvas, (left, top) = self.find_element("id", "map"), self.spots()[node]
        offset = round(left - canvas.size["width"] / 2), round(top - canvas.size["height"] / 2)
        ActionChains(self, duration=0).move_to_element_with_offset(canvas, *offset).click().perform()
