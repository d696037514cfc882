"""admit smart, on real reports, on made-up ones and on a mock smartctl."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from lab import ADMIT, SHARED

SAMPLES = SHARED / "samples" / "smart"
ODD_DRIVES = Path(__file__).parents[1] / "data" / "smart"
NEW_YEAR_2024 = 1704067200
TERABYTE_UNITS = 10**12 // 512_000


def report(**members):
    return {
        "smartctl": {"exit_status": 0},
        "model_name": "Example",
        "user_capacity": {"bytes": 10**12},
        "local_time": {"time_t": NEW_YEAR_2024},
        "power_on_time": {"hours": 2400},
        **members,
    }


def nvme(units=10 * TERABYTE_UNITS, percent=4, **members):
    log = {"data_units_written": units, "percentage_used": percent}
    return report(nvme_smart_health_information_log=log, **members)


def sata(name, raw):
    table = [
        {"name": name, "value": 99, "raw": {"value": raw}},
        {"name": "Wear_Leveling_Count", "value": 93, "raw": {"value": 70}},
    ]
    return report(rotation_rate=0, ata_smart_attributes={"table": table})


def attribute(name, value=100, raw=0, **members):
    return {"name": name, "value": value, "raw": {"value": raw}, **members}


def ata(*table, sectors=2 * 10**10, percent=None, **members):
    statistics = [
        {"name": "Logical Sectors Written", "value": sectors},
        {"name": "Percentage Used Endurance Indicator", "value": percent},
    ]
    return report(
        device={"protocol": "ATA"},
        ata_smart_attributes={"table": table},
        ata_device_statistics={"pages": [{"table": statistics}]},
        **members,
    )


def sas(gigabytes, **members):
    log = {"write": {"gigabytes_processed": gigabytes}}
    return report(scsi_error_counter_log=log, **members)


def smart(given, *arguments, **options):
    data = given if isinstance(given, bytes) else json.dumps(given).encode()
    done = subprocess.run(
        [ADMIT, "smart", *arguments], input=data, capture_output=True, **options
    )
    return done.returncode, done.stdout.decode(), done.stderr.decode()


class SmartCase(unittest.TestCase):
    def read(self, given, *arguments, **options):
        status, out, err = smart(given, "--json", *arguments, **options)
        self.assertEqual(status, 0, err)
        return json.loads(out)

    def refuse(self, given, cause, *arguments, status=1, **options):
        result = smart(given, *arguments, **options)
        self.assertEqual(result[:2], (status, ""))
        self.assertIn(cause, result[2])


class RealDriveTest(SmartCase):
    def setUp(self):
        if not SAMPLES.is_dir():
            print(f"skipped: there is no {SAMPLES}")
            self.skipTest("no samples")

    def test_each_drive_gives_its_known_reading(self):
        for name, written, percent, hours in (
            ("nvme_intel_660p", 7_773_431 * 512_000, 0, 2401),
            ("nvme_force_mp510", 16_093_122 * 512_000, 1, 6487),
            ("nvme_samsung_970_evo", 65_602_088 * 512_000, 3, 12798),
            ("sata_samsung_860_evo", 64_777_770_148 * 512, 19, 14551),
        ):
            with self.subTest(name):
                reading = self.read(b"", SAMPLES / f"{name}.json")
                self.assertEqual(reading["written_bytes"], written)
                self.assertEqual(reading["percent_used"], percent)
                self.assertEqual(reading["power_on_hours"], hours)
                self.assertFalse(reading["unit_is_ambiguous"])

    def test_a_hard_disk_and_a_failed_read_are_errors(self):
        self.refuse(b"", "spinning disk", SAMPLES / "hard_disk.json")
        self.refuse(b"", "Open failed", SAMPLES / "smartctl_failed.json")


class ReadingTest(SmartCase):
    def test_the_rate_and_the_end_follow_from_the_data_sheet(self):
        # 10 TB in 100 days leaves 900 days of a 100 TB drive.
        arguments = "--tbw 100 --lifetime 2y --size 200GB --storage a".split()
        reading = self.read(nvme(), *arguments)
        self.assertEqual(reading["wear_out_seconds"], 900 * 86400)
        self.assertEqual(reading["wear_out_date"], "2026-06-19")
        self.assertAlmostEqual(
            reading["budget_bytes_per_second"], 90e12 / (730 * 86400), 2
        )
        line = (
            "admit.drive(storage.a, size = 200GB, tbw = 100, lifetime = 2y, "
            "written = 10.00);"
        )
        self.assertEqual(reading["vcl"], line)
        text = smart(nvme(), *arguments)[1]
        for part in (line, "10.00 TB", "0.1000 TB a day", "on 2026-06-19"):
            self.assertIn(part, text)

    def test_dwpd_is_of_the_whole_drive(self):
        reading = self.read(nvme(), "--dwpd", "0.5", "--lifetime", "100d")
        self.assertEqual(reading["endurance_bytes"], 50 * 10**12)

    def test_the_drives_percentage_gives_a_low_estimate(self):
        reading = self.read(nvme(percent=4))
        self.assertTrue(reading["endurance_is_estimated"])
        self.assertEqual(reading["endurance_bytes"], 200 * 10**12)

    def test_no_percent_used_is_not_endless_life(self):
        reading = self.read(nvme(percent=0))
        self.assertIsNone(reading["wear_out_date"])
        self.assertIn("tbw = TBW", reading["vcl"])

    def test_a_worn_out_drive_gets_no_line(self):
        for reading in (
            self.read(nvme(), "--tbw", "9"),
            self.read(nvme(percent=130)),
        ):
            self.assertEqual(reading["wear_out_seconds"], 0)
            self.assertIsNone(reading["vcl"])

    def test_a_new_drive_has_a_line_but_no_rate(self):
        new = nvme(1, 0, power_on_time={"hours": 0})
        reading = self.read(new, "--tbw", "100")
        self.assertIsNone(reading["bytes_per_second"])
        self.assertIn("written = 0.00", reading["vcl"])

    def test_an_attribute_may_name_its_unit(self):
        reading = self.read(sata("Host_Writes_32MiB", 1000))
        self.assertEqual(reading["written_bytes"], 1000 << 25)
        self.assertEqual(reading["percent_used"], 7)
        self.assertFalse(reading["unit_is_ambiguous"])

    def test_an_ambiguous_unit_is_said_to_be(self):
        drive = sata("Total_LBAs_Written", 10**10)
        self.assertEqual(self.read(drive)["written_bytes"], 512 * 10**10)
        self.assertIn("ambiguous", smart(drive)[1])
        self.assertIn("--unit 32MB", smart(drive)[2])

    def test_too_few_sectors_need_a_unit(self):
        drive = sata("Total_LBAs_Written", 9000)
        self.refuse(drive, "9.66 TB with --unit 1GB")
        reading = self.read(drive, "--unit", "1GB")
        self.assertEqual(reading["written_bytes"], 9000 << 30)

    def test_sas_counts_decimal_gigabytes(self):
        for text in ("1234.500", "1234,500"):
            self.assertEqual(self.read(sas(text))["written_bytes"], 1_234_500_000_000)
        for text in ("1,234,500", "1.234,500", "1234,5"):
            self.refuse(sas(text), text)

    def test_a_count_of_zero_is_not_no_wear(self):
        self.refuse(nvme(units=0), "wear is unknown")
        self.refuse(report(), "wear is unknown")

    def test_a_failing_drive_is_read_and_flagged(self):
        drive = nvme(smartctl={"exit_status": 8}, smart_status={"passed": False})
        self.assertIn("FAILS", smart(drive)[1])

    def test_the_model_cannot_drive_the_terminal(self):
        drive = nvme(model_name="\x1b[2J" + "é" * 200)
        self.assertNotIn("\x1b", smart(drive)[1])
        self.assertTrue(self.read(drive)["model"].endswith("é"))

    def test_windows_encodings_read_the_same(self):
        text = json.dumps(nvme(), indent=2).replace("\n", "\r\n")
        for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
            self.assertEqual(self.read(f"\ufeff{text}".encode(encoding)), self.read(nvme()))
        for encoding in ("utf-16-le", "utf-16-be", "utf-32"):
            self.refuse(text.encode(encoding), "no byte-order mark")

    def test_other_input_is_refused_with_its_cause(self):
        self.refuse(b"", "is empty")
        self.refuse(b"smartctl 7.3 2022-02-28\n", "--json")
        self.refuse(b'{\n"smartctl": {', "standard input:2:")
        self.refuse([1], "not smartctl's")
        self.refuse(nvme(units=-5), "data_units_written")
        self.refuse(nvme(units="1,234"), '"1,234"')
        self.refuse(b" " * (9 << 20), "too long")
        self.refuse(nvme(), "holds only", "--size", "1TB")
        self.refuse(nvme(), "--tbw", "--tbw", "0", status=2)
        self.refuse(nvme(), "give one", "--tbw", "1", "--dwpd", "1", status=2)


class OddDriveTest(SmartCase):
    """Figures from smartmontools' tracker and source, and from linuxhw/SMART."""

    def test_a_statistic_that_cannot_be_sectors_needs_a_unit(self):
        path = ODD_DRIVES / "implausible_sectors.json"
        self.refuse(b"", "too few to be sectors", path)
        reading = self.read(b"", path, "--unit", "32MB")
        self.assertEqual(reading["written_bytes"], 95836 << 25)

    def test_attribute_230_counts_up(self):
        reading = self.read(b"", ODD_DRIVES / "wearout_counts_up.json")
        self.assertEqual(reading["percent_used"], 1)
        self.assertEqual(reading["written_bytes"], 5027 << 30)

    def test_sas_with_a_decimal_comma(self):
        reading = self.read(b"", ODD_DRIVES / "sas_decimal_comma.json")
        self.assertEqual(reading["written_bytes"], 86_472_611_000_000)
        self.assertEqual(reading["model"], "HGST HUSMM1640ASS204")


class PlausibilityTest(SmartCase):
    def test_an_implausible_count_gives_way_to_another(self):
        for sectors in (5027, 2**48 - 1, 5027 * 2**21 % 2**32):
            drive = ata(attribute("Host_Writes_GiB", raw=5027), sectors=sectors)
            self.assertEqual(self.read(drive)["written_bytes"], 5027 << 30)
            self.assertIn("going by Host_Writes_GiB", smart(drive)[2])

    def test_counts_that_agree_need_no_remark(self):
        for name in ("Host_Writes_GiB", "Total_LBAs_Written"):
            drive = ata(attribute(name, raw=9536))
            self.assertEqual(self.read(drive)["written_bytes"], 512 * 2 * 10**10)
            self.assertEqual(smart(drive)[2], "")

    def test_a_smaller_second_count_is_mentioned(self):
        drive = ata(attribute("Host_Writes_GiB", raw=300))
        self.assertIn("going by Logical Sectors", smart(drive)[2])

    def test_more_than_the_link_carries_is_refused(self):
        in_sectors = ata(attribute("Host_Writes_32MiB", raw=10**10), sectors=None)
        for drive in (in_sectors, nvme(units=2**63), sas("9" * 12 + ".000")):
            self.refuse(drive, "more than the drive can have taken")
        reading = self.read(in_sectors, "--unit", "512")
        self.assertEqual(reading["written_bytes"], 512 * 10**10)

    def test_sectors_too_few_for_the_life_used_need_a_unit(self):
        self.read(ata(sectors=10**7, percent=0))
        self.refuse(ata(sectors=10**7, percent=20), "too few to be sectors")

    def test_a_new_drive_may_have_few_sectors(self):
        drive = ata(sectors=8, power_on_time={"hours": 0})
        self.assertEqual(self.read(drive)["written_bytes"], 4096)

    def test_little_in_a_sure_unit_is_flagged_and_gives_no_estimate(self):
        for drive in (nvme(units=20, percent=30), sas("0.049")):
            self.assertIn("implausibly little", smart(drive)[2])
            self.assertIn("tbw = TBW", self.read(drive)["vcl"])

    def test_impossible_hours_and_percentages_are_unknown(self):
        drive = nvme(percent=65535, power_on_time={"hours": 894_800})
        reading = self.read(drive)
        self.assertIsNone(reading["bytes_per_second"])
        self.assertIsNone(reading["percent_used"])
        self.assertEqual(smart(drive)[2].count("cannot be right"), 2)


class LifeTest(SmartCase):
    def used(self, *table, **members):
        return self.read(ata(*table, **members))["percent_used"]

    def test_each_vendors_attribute_is_read_its_own_way(self):
        for row, percent in (
            (attribute("SSD_Life_Left", 96, 0), 4),
            (attribute("SSD_Life_Left", 97, 3), 3),
            (attribute("SSD_Life_Left", 93, 0x645D00), 7),
            (attribute("SSD_Life_Left", 100, 1), 0),
            (attribute("SSD_Life_Left", 0, 0), 100),
            (attribute("Percent_Life_Remaining", 88, 88), 12),
            (attribute("Remaining_Lifetime_Perc", 100, 91), 9),
            (attribute("Percent_Lifetime_Used", 75, 25), 25),
            (attribute("Media_Wearout_Indicator", 98, 0, id=233), 2),
            (attribute("Media_Wearout_Indicator", 0, 8573, id=233), None),
            (attribute("Media_Wearout_Indicator", 0, 0x1400050014, id=230), 0),
            (attribute("Media_Wearout_Indicator", 100, 0xB2C0A3C0B2C, id=230), 11),
            (attribute("Wear_Leveling_Count", 196, 8598847516, thresh=100), 4),
            (attribute("Wear_Leveling_Count", 253, 0), None),
        ):
            with self.subTest(row):
                self.assertEqual(self.used(row), percent)

    def test_phisons_life_is_the_raw_value(self):
        for value, raw in ((5, 95), (95, 95), (100, 95), (99, 1), (0, 100)):
            row = attribute("SSD_Life_Left", value, raw)
            used = self.used(row, model_family="Phison Driven SSDs")
            self.assertEqual(used, 100 - raw)

    def test_a_figure_stuck_at_zero_gives_way(self):
        left = attribute("SSD_Life_Left", 80)
        self.assertEqual(self.used(left, percent=0), 20)
        self.assertEqual(self.used(left, percent=19), 19)
        self.assertEqual(self.used(attribute("Wear_Leveling_Count"), left), 20)

    def test_sas_has_two_names_for_it(self):
        for members in (
            {"scsi_percentage_used_endurance_indicator": 6},
            {"endurance_used": {"current_percent": 6}},
        ):
            self.assertEqual(self.read(sas("9000.000", **members))["percent_used"], 6)


class ImpliedEnduranceTest(SmartCase):
    def implied(self, drive):
        reading = self.read(drive, "--tbw", "100")
        self.assertEqual(reading["endurance_bytes"], 10**14)
        return [reading[f"implied_endurance_{end}_bytes"] for end in ("least", "most")]

    def test_a_whole_percent_gives_a_range_beside_the_rating(self):
        self.assertEqual(self.implied(nvme(percent=4)), [200e12, 250e12])
        self.assertIn(
            "200.00 TB to 250.00 TB by the life used, 2.00 to 2.50 times the rating",
            smart(nvme(percent=4), "--tbw", "100")[1],
        )
        self.assertNotIn("times the rating", smart(nvme(percent=4))[1])

    def test_a_life_that_cannot_tell_gives_none(self):
        for drive in (*(nvme(percent=p) for p in (0, 2, 99, 255, None)), nvme(20, 30)):
            self.assertEqual(self.implied(drive), [None, None])
        self.assertIn("too early to tell", smart(nvme(percent=2))[1])


# Made-up figures in nvme-cli's forms: 25 TB of flash for the 10 TB of nvme().
OCP_LOG = (
    "SMART Cloud Attributes :-\n"
    "  Physical media units written -\t\t0 25000000000000\n"
    "  Physical media units read    -\t\t0 70000000000000\n"
)
INTEL_LOG = (
    "ID             KEY                    Normalized     Raw\n"
    "0xf4    nand_bytes_written                100         745060\n"
    "0xf5    host_bytes_written                100         298024\n"
)
ENDURANCE_LOG = "data_units_written\t: 10,000\nmedia_units_written\t: 25,000\n"
FLASH_LOGS = (
    OCP_LOG,
    INTEL_LOG,
    ENDURANCE_LOG,
    "nand_bytes_written : 100%   sectors: 500\nhost_bytes_written : 100%   sectors: 200",
    "Physical Media Units Written     : 0x16bcc41e9000\n",
    "[015:000] PhysicallyWrittenBytes   : 25000000000000\n",
    "Physical(NAND) bytes written   : 25.000.000.000.000\n",
    {"Physical media units written": {"hi": 0, "lo": 25 * 10**12}},
    {"physical_media_units_written": {"lo": 25 * 10**12, "hi": 0}},
    {"Physical media units written": "25000000000000"},
    {"OCP SMART Cloud Health Log": [{"Physical Media Units Written": "0x16bcc41e9000"}]},
    {"data_units_written": 10_000, "media_units_written": "25000"},
    {
        "Device stats": {
            "nand_bytes_written": {"normalized": 100, "raw": 500},
            "host_bytes_written": {"normalized": 100, "raw": 200},
        }
    },
)


class FlashWritesTest(SmartCase):
    def log(self, log, encoding="utf-8", newline="\n"):
        path = Path(self.enterContext(tempfile.TemporaryDirectory())) / "log"
        text = log if isinstance(log, str) else json.dumps(log, indent=2)
        path.write_text(text, encoding, newline=newline)
        return "--nvme-log", path

    def test_each_form_of_log_gives_the_amplification(self):
        for log in FLASH_LOGS:
            for saved in (("utf-8", "\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n")):
                with self.subTest(log=log, saved=saved):
                    reading = self.read(nvme(), *self.log(log, *saved))
                    self.assertEqual(reading["amplification"], 2.5)
                    self.assertEqual(reading["flash_written_bytes"], 25 * 10**12)
        text = smart(nvme(), *self.log(OCP_LOG))[1]
        self.assertIn("25.00 TB, an amplification of 2.50 (Physical media", text)

    def test_the_budget_stays_in_the_hosts_writes(self):
        self.assertEqual(self.read(nvme(), *self.log(OCP_LOG))["vcl"], self.read(nvme())["vcl"])

    def test_a_log_that_cannot_be_read_for_sure_is_refused(self):
        for log, cause in (
            (OCP_LOG * 2, "twice"),
            ("", "no count"),
            ("Physical Media Units Written - TLC : 25000000000000\n", "no count"),
            ("nand_bytes_written : 100%  500\n", "no count"),
            ("Physical (NAND) bytes written   7   0x2d0\n", "'7   0x2d0'"),
            ("Physical media units written : 25.5 TB\n", "'25.5 TB'"),
            ("Physical media units written : 25 000 000\n", "known unit"),
            ("nand_bytes_written : 100%\nhost_bytes_written : 100%\n", "'100%'"),
            ({"Physical media units written": {"hi": 1, "lo": 5}}, "known unit"),
            ({"Physical media units written": -5}, "known unit"),
            ("$ nvme ocp smart-add-log -o json\n{}", "log:1: not one JSON report"),
            ('{"Physical media units written": ', "JSON report of nvme's"),
        ):
            with self.subTest(log):
                self.refuse(nvme(), cause, *self.log(log))
        self.refuse(nvme(), "only one", "--nvme-log", "-", status=2)

    def test_a_count_that_cannot_be_right_gives_no_figure(self):
        for log, remark in (
            ("Physical media units written - 0 25000000\n", "another unit"),
            ("Physical media units written - 0 25000000000000000\n", "another unit"),
            ("nand_bytes_written : 0% sectors: 0\nhost_bytes_written : 0% sectors: 0", "is 0"),
            ("data_units_written : 1\nmedia_units_written : 2\n", "too little"),
        ):
            self.assertIsNone(self.read(nvme(), *self.log(log))["amplification"])
            self.assertIn(remark, smart(nvme(), *self.log(log))[2])

    def test_sata_attributes_give_it_too(self):
        for table, amplification in (
            ({"NAND_Writes_32MiB": 3 * 2**15}, 3),
            ({"Flash_Writes_GiB": 512}, 0.5),
            ({"NAND_Writes": 2**32, "Total_LBAs_Written": 2**31}, 2),
            ({"FTL_Program_Page_Count": 500, "Host_Program_Page_Count": 1000}, 1.5),
            ({"FTL_Program_Page_Count": 500}, None),
            ({}, None),
        ):
            drive = ata(*(attribute(name, raw=raw) for name, raw in table.items()), sectors=2**31)
            self.assertEqual(self.read(drive)["amplification"], amplification, table)
            self.assertEqual("below 1" in smart(drive)[1], amplification == 0.5)


class MockSmartctlTest(SmartCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        # The mock is all that can be found.
        self.environment = os.environ | {"PATH": str(self.directory)}

    def install(self, output, status):
        mock = self.directory / "smartctl"
        mock.write_text(
            f"#!/bin/sh\necho \"$@\" >'{self.directory}/arguments'\n"
            f"echo \"$LC_ALL\" >'{self.directory}/locale'\n"
            f"echo '{json.dumps(output)}'\nexit {status}\n"
        )
        mock.chmod(0o755)

    def test_a_device_is_read_even_with_errors_in_its_log(self):
        self.install(nvme(smartctl={"exit_status": 64}), 64)
        reading = self.read(
            b"", "/dev/mock0", "--type", "sat", env=self.environment
        )
        self.assertEqual(reading["written_bytes"], 10**13)
        self.assertEqual(
            (self.directory / "arguments").read_text(),
            "--json -x -d sat -- /dev/mock0\n",
        )

    def ask_nvme(self, vendor, logs, *arguments, protocol="NVMe"):
        """The amplification, and the logs that a mock nvme was asked for."""
        self.install(nvme(device={"protocol": protocol}, nvme_pci_vendor={"id": vendor}), 0)
        asked, mock = self.directory / "asked", self.directory / "nvme"
        asked.write_text("")
        answers = "".join(f"{first}) echo '{log}';; " for first, log in logs.items())
        mock.write_text(
            f"#!/bin/sh\necho \"$@\" >>'{asked}'\n"
            f"case $1 in {answers} *) echo 'Invalid Log Page' >&2; exit 1;; esac\n"
        )
        mock.chmod(0o755)
        _, out, err = smart(b"", "--json", "/dev/mock0", *arguments, env=self.environment)
        self.assertEqual(err, "")
        return json.loads(out)["amplification"], asked.read_text().splitlines()

    def test_nvme_is_asked_for_the_logs_that_the_drive_may_have(self):
        ocp, intel = "ocp smart-add-log /dev/mock0", "intel smart-log-add /dev/mock0"
        endurance = "endurance-log --group-id=1 /dev/mock0"
        self.assertEqual(self.ask_nvme(0x8086, {"ocp": OCP_LOG}), (2.5, [ocp]))
        self.assertEqual(self.ask_nvme(0x8086, {"intel": INTEL_LOG}), (2.5, [ocp, intel]))
        self.assertEqual(self.ask_nvme(0x025E, {"solidigm": INTEL_LOG})[0], 2.5)
        self.assertEqual(self.ask_nvme(1, {"intel": INTEL_LOG}), (None, [ocp, endurance]))
        self.assertEqual(self.ask_nvme(1, {"endurance-log": ENDURANCE_LOG})[0], 2.5)
        self.assertEqual(self.ask_nvme(1, {}, protocol="ATA"), (None, []))
        self.assertEqual(self.ask_nvme(1, {}, "--type", "sntjmicron"), (None, []))

    def test_without_nvme_the_rest_is_shown(self):
        self.install(nvme(device={"protocol": "NVMe"}), 0)
        status, out, _ = smart(b"", "/dev/mock0", env=self.environment)
        self.assertEqual(status, 0)
        self.assertIn("nvme-cli", out)

    def test_it_runs_in_the_c_locale(self):
        self.install(nvme(), 0)
        self.read(b"", "/dev/mock0", env=self.environment | {"LC_ALL": "de_DE.UTF-8"})
        self.assertEqual((self.directory / "locale").read_text(), "C\n")

    def test_its_complaint_is_passed_on(self):
        messages = [{"severity": "error", "string": "Permission denied"}]
        self.install({"smartctl": {"exit_status": 2, "messages": messages}}, 2)
        self.refuse(b"", "denied", "--device", "mock0", env=self.environment)

    def test_without_smartctl_the_package_is_named(self):
        self.refuse(b"", "smartmontools", "/dev/mock0", env=self.environment)


if __name__ == "__main__":
    unittest.main()
