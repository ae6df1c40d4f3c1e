"""What the release stored opens whole."""

import pytest

from tests.release import stored
from tests.release.compare import losses
from tests.release.receivers import hl7_fields
from tests.release.released import pinned


def test_a_provider_serves_the_record_as_the_release_did(reopened):
    assert losses(pinned("record"), reopened["record"]) == []


def test_every_stay_exports_as_it_did(tmp_path):
    assert losses(pinned("exports"), stored.exported(tmp_path)) == []


@pytest.mark.parametrize("receiver", ["webhook", "nats"])
def test_the_notices_that_waited_arrive_in_order(reopened, receiver):
    assert losses(pinned("outbox")[receiver], reopened["outbox"][receiver]) == []


def test_the_hl7_messages_that_waited_arrive_in_order(reopened):
    outboxes = pinned("outbox"), reopened["outbox"]
    released, today = ([hl7_fields(message) for message in each["hl7"]] for each in outboxes)
    assert losses(released, today) == []
