"""The till's figures and an item's partners, from a real daemon that is killed."""

import json

from tests.daemon.harness import wait_for
from tests.recount import Till
from tests.together.test_finder import kits
from tests.together.test_partners import assert_partners
from tests.together.test_purchases import assert_counted

OPTIONS = ["--window", "300", "--every", "100", "--baseline", "off", "--every-round"]


def test_the_page_and_the_next_rounds_have_them_after_a_restart(new_job):
    job, stream = new_job(), kits(5, 650)

    def assert_page(daemon, window):
        def answer(route):
            return json.loads(daemon.get(route)[1] or "{}")

        holders = len(Till.of(window).lines["p1"])
        wait_for(
            lambda: answer("/api/partners?item=p1").get("partners_of", {}).get("baskets") == holders,
            "the window",
        )
        assert_partners(answer("/api/partners?item=p1")["partners"], Till.of(window).partners("p1"))
        assert assert_counted(answer("/api/together")["together"], window)

    job.send(stream[:450])
    first = job.start(*OPTIONS)
    job.wait_for_rounds(4)
    assert_page(first, stream[100:400])
    first.kill()
    second = job.start(*OPTIONS).wait_until_ready()
    assert_page(second, stream[100:400])
    job.send(stream[450:])
    assert assert_counted(job.wait_for_rounds(6)[5]["together"], stream[300:600])
    assert_page(second, stream[300:600])
