"""What may be chosen of a patient's alarms."""

import pytest
from pydantic import ValidationError

from service_provider.alarms.limits import Limits
from service_provider.alarms.profiles import Profile
from service_provider.alarms.settings import AlarmSettings


@pytest.mark.parametrize("kind", ["asystole", "vf", "not_monitored"])
def test_three_kinds_can_be_neither_switched_off_nor_changed(kind):
    for change in ({"off": ["af", kind]}, {"priorities": {kind: "low"}}):
        with pytest.raises(ValidationError, match=f"{kind} can be neither"):
            AlarmSettings(**change)


@pytest.mark.parametrize("profile", [Profile.CHILD, Profile.NEONATAL])
def test_a_profile_goes_with_any_ward_file_and_leaves_asystole_alone(profile):
    ward = Limits(extreme_brady=140, brady=150, tachy=160, extreme_tachy=170, asystole_s=3)
    limits = profile.limits(ward)
    assert (limits.asystole_s, limits.contradictions()) == (3, [])
    assert Profile.ADULT.limits(ward) == ward


@pytest.mark.parametrize(
    "limits", [{"brady": 30}, {"tachy": 150}, {"spo2_low": 75}, {"pause_s": 5}], ids=str
)
def test_a_limit_beyond_its_graver_one_is_a_contradiction(limits):
    [(name, value)] = limits.items()
    [sentence] = Limits(**limits).contradictions()
    assert f"{name} ({value})" in sentence
