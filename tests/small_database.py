"""A database with one of each sort of record, to put on a server."""

from edf_files import kept, signal, write_edf
from support import noise, write_record
from wfdbd.formats.flac import write_flac

RECORDS = ["100", "flac", "night.edf", "p1/icu", "p1/deep/101"]
BEATS = b"\x0a\x04\x14\x14\0\0"  # N at 10, V at 30
EARLY_BEAT = b"\x05\x04\0\0"  # N at 5


def write_database(folder):
    write_record(folder, "100", noise(600, 2), 212)
    (folder / "100.atr").write_bytes(BEATS)
    (folder / "100.qrs").write_bytes(EARLY_BEAT)
    (folder / "flac.hea").write_text("flac 2 100 600\n" + "flac.dat 516 100/mV 16 0\n" * 2)
    with open(folder / "flac.dat", "wb") as file:
        write_flac(file, 516, 2, [noise(600, 2, seed=1).astype("int16")])
    write_edf(
        folder / "night.edf", signal(noise(6, 100, seed=2)), lists=[*kept(*range(5)), b"+5\x14\x14On\x14\0"]
    )
    for number in (1, 2):
        write_record(folder / "p1", f"part{number}", noise(300, 2, seed=2 + number))
    (folder / "p1/icu_layout.hea").write_text(
        "icu_layout 2 100 0\n~ 0 100/mV 16 0 0 0 0 s0\n~ 0 100/mV 16 0 0 0 0 s1\n"
    )
    (folder / "p1/icu.hea").write_text("icu/4 2 100 650\nicu_layout 0\npart1 300\n~ 50\npart2 300\n")
    (folder / "p1/icu.atr").write_bytes(BEATS)
    write_record(folder / "p1/deep", "101", noise(600, 2, seed=5))
    (folder / "RECORDS").write_text("100\nflac\nnight.edf\np1/\n")
    (folder / "p1/RECORDS").write_text("icu\ndeep/\n")
    (folder / "p1/deep/RECORDS").write_text("101\n")
    (folder / "ANNOTATORS").write_text("atr\treference beats\nqrs\tdetected beats\n")
