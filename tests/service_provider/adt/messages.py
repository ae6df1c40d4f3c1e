from itertools import count

ANA = "7^^^General^MR||Ruiz^Ana^M^Jr^Dr||19500203"
BO = "8^^^General^MR||Li^Bo"

_ids = count(1)


def adt(event, person=ANA, place="East^^1", rest="P|2.5"):
    """Return a message with a control id of its own. `person` begins at PID-3, `rest` at MSH-11."""
    header = f"MSH|^~\\&|HIS|General|PMAH|East|20260301081500||ADT^{event}|m{next(_ids)}|{rest}"
    return f"{header}\rEVN|{event}\rPID|1||{person}\rPV1|1|I|{place}\r"
