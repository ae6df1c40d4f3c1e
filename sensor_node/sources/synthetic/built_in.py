"""The patients that play where a ward names no input."""

from sensor_node.sources.synthetic.scenario import Step

BUILT_IN_WARD: tuple[tuple[Step, ...], ...] = (
    (Step(rhythm="sinus", seconds=600, rate=68),),
    (
        Step(rhythm="sinus", seconds=7, rate=62),
        Step(rhythm="pause"),
        Step(rhythm="sinus", seconds=30, rate=60),
        Step(rhythm="brady", seconds=30),
        Step(rhythm="sinus", seconds=60, rate=58),
        Step(rhythm="brady", seconds=20, rate=34),
        Step(rhythm="asystole", seconds=8),
        Step(rhythm="sinus", seconds=300, rate=62),
    ),
    (
        Step(rhythm="sinus", seconds=20, rate=96),
        Step(rhythm="tachy", seconds=40),
        Step(rhythm="sinus", seconds=10, rate=92),
        Step(rhythm="fast_breathing", seconds=50, rate=92),
        Step(rhythm="desaturation", seconds=35, rate=92),
        Step(rhythm="sinus", seconds=25, rate=92),
        Step(rhythm="svt", seconds=25, rate=160),
        Step(rhythm="sinus", seconds=280, rate=88),
    ),
    (
        Step(rhythm="sinus", seconds=40, rate=76),
        Step(rhythm="bigeminy", seconds=20, rate=76),
        Step(rhythm="sinus", seconds=5, rate=76),
        Step(rhythm="apnea", seconds=30, rate=76),
        Step(rhythm="sinus", seconds=5, rate=76),
        Step(rhythm="trigeminy", seconds=25, rate=76),
        Step(rhythm="pvc", seconds=60, rate=76),
        Step(rhythm="vent_rhythm", seconds=15),
        Step(rhythm="slow_breathing", seconds=70, rate=74),
        Step(rhythm="sinus", seconds=235, rate=74),
    ),
    (
        Step(rhythm="sinus", seconds=30, rate=80),
        Step(rhythm="af", seconds=150),
        Step(rhythm="sinus", seconds=340, rate=78),
    ),
    (
        Step(rhythm="sinus", seconds=25, rate=84),
        Step(rhythm="high_pressure", seconds=25, rate=84),
        Step(rhythm="sinus", seconds=10, rate=84),
        Step(rhythm="couplet", seconds=15, rate=84),
        Step(rhythm="pvc_run", seconds=15, rate=84),
        Step(rhythm="sinus", seconds=20, rate=84),
        Step(rhythm="vt", seconds=12),
        Step(rhythm="sinus", seconds=20, rate=88),
        Step(rhythm="low_pressure", seconds=30, rate=88),
        Step(rhythm="sinus", seconds=20, rate=88),
        Step(rhythm="r_on_t", seconds=10, rate=84),
        Step(rhythm="vf", seconds=15),
        Step(rhythm="sinus", seconds=360, rate=82),
    ),
    (
        Step(rhythm="paced", seconds=90),
        Step(rhythm="no_capture", seconds=20),
        Step(rhythm="paced", seconds=110),
        Step(rhythm="paced_standstill", seconds=8),
        Step(rhythm="dual_paced", seconds=370),
    ),
    (
        Step(rhythm="sinus", seconds=35),
        Step(rhythm="flushed_line", seconds=10),
        Step(rhythm="sinus", seconds=30),
        Step(rhythm="noise", seconds=20),
        Step(rhythm="sinus", seconds=10),
        Step(rhythm="zeroed_line", seconds=20),
        Step(rhythm="sinus", seconds=20),
        Step(rhythm="lead_off", seconds=12),
        Step(rhythm="sinus", seconds=18),
        Step(rhythm="loose_probe", seconds=20),
        Step(rhythm="sinus", seconds=25),
        Step(rhythm="no_pulse", seconds=20),
        Step(rhythm="sinus", seconds=297),
    ),
)
"""Eight patients, mostly calm, who between them meet every kind of step within four minutes."""

OTHER_SIGNALS: dict[int, tuple[str, ...]] = {
    1: ("Pleth", "ABP", "Resp", "SpO2"),
    3: ("Pleth", "Resp", "SpO2"),
    4: ("Pleth", "Resp", "SpO2"),
    6: ("Pleth", "ABP", "SpO2"),
    8: ("Pleth", "ABP", "Resp", "SpO2"),
}
"""By bed. From bed 9 on the patients repeat with the ECG alone, to keep a large ward cheap."""
