import ipaddress
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.jobs import command
from tests.support.runs import children


def listening_addresses(pids):
    sockets = set()
    for link in (link for pid in pids for link in Path(f"/proc/{pid}/fd").glob("*")):
        with suppress(OSError):
            sockets.add(str(link.readlink()))
    for table, listening in (("tcp", "0A"), ("udp", "07"), ("tcp6", "0A"), ("udp6", "07")):
        path = Path("/proc/net", table)
        for row in map(str.split, path.read_text().splitlines()[1:] if path.exists() else ()):
            if row[3] == listening and f"socket:[{row[9]}]" in sockets:
                yield ipaddress.ip_address(
                    int(row[1].split(":")[0], 16).to_bytes(4 if "6" not in table else 16, sys.byteorder)
                )


def test_a_second_pool_comes_up_on_loopback_for_its_owner_and_goes_down(tmp_path):
    home = tmp_path / "pool"
    environment = {**os.environ, "SEISGRID_POOL": str(home), "CONDOR_CONFIG": str(home / "condor_config")}
    assert "not running" in command("pool", "status", env=environment).stdout
    try:
        assert "0 of 3 cores busy" in command("pool", "up", "--cores", 3, env=environment).stdout
        master = int((home / "master.pid").read_text())
        assert "is up" in command("pool", "up", env=environment).stdout
        assert int((home / "master.pid").read_text()) == master
        daemons = [master, *children(master)]
        addresses = list(listening_addresses(daemons))
        assert len(addresses) >= 5
        assert all(address.is_loopback for address in addresses)
        assert home.stat().st_mode & 0o077 == 0
        claiming = {**environment, "_CONDOR_SEC_CLIENT_AUTHENTICATION_METHODS": "CLAIMTOBE"}
        assert subprocess.run(["condor_q"], env=claiming, capture_output=True).returncode
    finally:
        stopped = command("pool", "down", env=environment)
    assert "is down" in stopped.stdout
    assert not list(listening_addresses(daemons))
