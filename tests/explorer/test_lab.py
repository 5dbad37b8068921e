"""The explorer in JupyterLab and Chromium, on a server that the test starts."""

import copy
import json
import os
import secrets
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit

import nbformat
import pytest

from pp_reconfig import networks
from tests import oracle
from tests.report.test_browser import HOSTILE, browser  # noqa: F401

pytestmark = pytest.mark.slow
CELL = f"""from pp_reconfig import explore, networks
net = networks.load("baran33")
net.switch["name"] = {HOSTILE!r}
net.bus.loc[18, "name"] = "Mill"
view = explore(net)
view"""
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "apputils-extension/themes": {"adaptive-theme": True},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Yield the folder that is served, and a function that gives a notebook's address."""
    pytest.importorskip("jupyterlab")
    folder, token = tmp_path_factory.mktemp("lab"), secrets.token_hex()
    for name, settings in SETTINGS.items():
        path = folder / ".settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    homes = {f"JUPYTER_{name}_DIR": str(folder / ".home") for name in ("CONFIG", "DATA", "RUNTIME")}
    homes |= {
        f"JUPYTERLAB_{name.upper()}_DIR": str(folder / f".{name}")
        for name in ("settings", "workspaces")
    }
    command = f"jupyterlab --no-browser --allow-root --ip 127.0.0.1 --port {port} --port-retries 0"
    command += " --LabApp.extension_manager=readonly --LabApp.news_url=None --expose-app-in-browser"
    environment = os.environ | homes | {"JUPYTER_TOKEN": token}
    with subprocess.Popen(
        [sys.executable, "-m", *command.split()], cwd=folder, env=environment
    ) as server:
        while not list(folder.glob(".home/jpserver-*.json")):
            assert server.poll() is None
            time.sleep(0.1)
        yield folder, f"http://127.0.0.1:{port}/lab/tree/{{}}?reset&token={token}".format
        server.terminate()


def run(browser, lab, name, cell, **options):  # noqa: F811
    """Open a notebook of one cell at a laptop's width, and run it."""
    folder, address = lab
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / name)
    page = browser.new_page(viewport={"width": 1280, "height": 800}, **options)
    page.set_default_timeout(60_000)
    page.hosts = set()
    page.on("request", lambda request: page.hosts.add(urlsplit(request.url).hostname))
    page.goto(address(name))
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    page.wait_for_selector(".pp-explorer dd, [data-mime-type='application/vnd.jupyter.error']")
    page.set_default_timeout(10_000)
    return page


def figure(page, label):
    page.wait_for_selector(".pp-explorer:not(.waiting)")
    return page.locator(f".pp-explorer dt:text-is('{label}') + dd").inner_text()


def click(page, row, **options):
    page.locator(f".pp-explorer [data-row='{row}']").click(force=True, **options)


def kw(opened):
    net = copy.deepcopy(networks.load("baran33"))
    net.switch["closed"] = ~net.switch.index.isin(opened)
    return f"{1e3 * oracle.losses(net):,.2f} kW"


def test_a_planner_switches_undoes_and_optimises(browser, lab):  # noqa: F811
    page = run(browser, lab, "day.ipynb", CELL)
    assert figure(page, "Losses") == kw([33, 34, 35, 36, 37])
    click(page, 34)  # the row of switch 35
    assert figure(page, "Losses").startswith(meshed := kw([33, 34, 36, 37]))
    assert figure(page, "Loops") == "1" and page.locator(".pp-explorer .loop").get_attribute("d")
    best = page.locator(".pp-explorer .options button").first
    assert best.inner_text().startswith(f"{kw([8, 33, 34, 36, 37])}: switch 8 ({HOSTILE})")
    click(page, 7)
    assert figure(page, "Losses").startswith(kw([8, 33, 34, 36, 37]))
    page.click(".pp-explorer >> text=Undo")
    assert figure(page, "Losses").startswith(meshed)
    page.click(".pp-explorer >> text=Optimise")
    page.wait_for_selector(".pp-explorer:not(.waiting)", timeout=120_000)  # it may compile
    assert figure(page, "Losses").startswith(kw([7, 9, 14, 32, 37]))

    page.click(".pp-explorer >> text=As found")
    assert figure(page, "Operations") == "none"
    page.fill(".pp-explorer [type=search]", "mill")
    page.keyboard.press("Enter")
    assert page.inner_text(".pp-explorer .hint") == "bus 18 (Mill): 0.9131 pu"
    page.fill(".pp-explorer [type=search]", "switch 17")
    page.keyboard.press("Enter")
    page.focus(".pp-explorer svg")
    page.keyboard.press("Enter")
    assert figure(page, "Unsupplied") == "90.0 kW at 1 bus"
    page.keyboard.press("l")
    page.click(".pp-explorer >> text=Optimise")
    assert "17" in figure(page, "Operations").partition("open")[2]
    assert not page.locator(".pp-explorer dt:text-is('Unsupplied'), .pp-explorer img").count()

    still = page.locator("img[alt='Map of the net']")
    assert still.count() == 1 and not still.is_visible()
    page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    page.evaluate("jupyterapp.commands.execute('kernelmenu:shutdown')")
    page.goto(lab[1]("day.ipynb"))
    still.wait_for(timeout=60_000)
    assert still.evaluate("image => image.decode().then(() => image.height)") > 100
    assert page.hosts <= {"127.0.0.1", None}


def test_the_keys_step_through_the_load_cases_and_a_violation_is_red(browser, lab):  # noqa: F811
    profiles = "{('load', 'p_mw'): pd.DataFrame([0.5 * net.load.p_mw, net.load.p_mw])}"
    cell = CELL.replace("explore(net)", f"explore(net, min_vm_pu=0.92, profiles={profiles})")
    page = run(browser, lab, "cases.ipynb", f"import pandas as pd\n{cell}")
    page.focus(".pp-explorer [type=range]")
    page.keyboard.press("ArrowRight")
    assert figure(page, "Losses") == kw([33, 34, 35, 36, 37])
    assert figure(page, "Limits").startswith("VIOLATED")
    click(page, 34)
    assert figure(page, "Loops") == "1"
    colours = page.locator(".pp-explorer .options button").evaluate_all(
        "all => all.map(each => getComputedStyle(each).color)"
    )
    assert colours[0] != colours[-1]
