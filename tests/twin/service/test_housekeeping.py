import time
from contextlib import closing
from dataclasses import replace

from adapters.mqtt import Message
from adapters.store.folder import Folder
from adapters.store.journal import Journal
from tests.twin.service.feeding import LIFT, lift_data, messages
from twin.service.housekeeping import Housekeeper
from twin.service.runner import Runner
from twin.site import site_for

DAY = 86400


def test_detail_goes_first_then_all_history_and_damage_stays(tmp_path, monkeypatch):
    site, now = replace(site_for([LIFT]), retention=60 * DAY), time.time()
    with closing(Folder(tmp_path)) as folder:
        runner = Runner(site.machines[LIFT], folder)
        keeper = Housekeeper(site, folder, Journal(folder), [runner])
        for at, payload in enumerate([b"broken", *messages(lift_data(240, overload_at=100), 2000)]):
            runner.take(at + 1, Message("", payload, now), runner.intake.decoders)
            with folder.transaction() as db:
                runner.write(db, [])
            runner.settle()
            keeper.tidy()

        def kept_after(days):
            monkeypatch.setattr(time, "time", lambda: now + days * DAY)
            keeper.tidy()
            with folder.reading() as db:
                levels = {level for (level,) in db.execute("SELECT level FROM history")}
                return levels, db.execute("SELECT count(*) FROM set_aside").fetchone()[0]

        assert kept_after(1) == ({0, 1, 2, 3}, 1)
        assert kept_after(3) == ({1, 2, 3}, 1)
        assert kept_after(31) == ({2, 3}, 1)
        assert kept_after(61) == (set(), 0)
        assert Runner(site.machines[LIFT], folder).view["damage"] == runner.view["damage"]
