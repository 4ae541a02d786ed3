"""A large message waits in the journal while other machines get theirs."""

import json
import shutil
from contextlib import closing

import numpy as np
import pytest

from adapters.mqtt import Message
from adapters.store.folder import Folder
from adapters.store.journal import Journal
from tests.conftest import ROOT
from tests.twin.service.feeding import START, open_site
from twin.service.housekeeping import Housekeeper
from twin.service.routing import Router
from twin.service.runner import Runner
from twin.service.sending import encode_burst


@pytest.mark.parametrize("older", ["site-1", "site-2"])
def test_what_is_put_off_keeps_its_order_and_outlives_housekeeping(tmp_path, older):
    site = open_site(tmp_path, '[machine.a]\nfile = "bearing-rig"\n[machine.b]\nfile = "bearing-rig"\n')
    burst = encode_burst("bearing.waveform", START, 12000, np.arange(30_000))
    sample = json.dumps({"time": START, "bearing.vibration": 1}).encode()
    shutil.copytree(ROOT / "tests" / "fixtures" / older / "data", site.folder)
    with closing(Folder(site.folder)) as folder:
        runners, journal = {id: Runner(machine, folder) for id, machine in site.machines.items()}, Journal(folder)
        router, a, b = Router(runners, journal, print), *runners.values()
        sent = [("a", burst, START), ("a", sample, START), ("b", sample, START + 60)]
        entries = journal.append([Message(f"twin/{id}/in", payload, arrival) for id, payload, arrival in sent])
        router.route(entries)
        assert (a.intake.totals["received"], b.intake.totals["received"]) == (0, 1)

        Housekeeper(site, folder, journal, runners.values()).tidy(router.oldest)
        router.catch_up(60, interrupted=lambda: True)
        assert (a.intake.cursor, router.oldest) == (entries[0][0], entries[1][0])
        router.catch_up(60, interrupted=lambda: True)
        with folder.transaction() as db:
            a.write(db, ())
        again = Runner(a.machine, folder)
        assert again.view["received"] == 2 and again.bursts.job(again.twin).burst.samples[-1] == 29_999
