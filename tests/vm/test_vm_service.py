"""The package and its systemd service."""
import re

from harness import ROOT
from machine import PACKAGED_CONFIG
from nics import VIRTIO


def test_the_default_configuration_starts(machine):
    machine.run(f'''tidy; reserve 0 0; cp {PACKAGED_CONFIG} /etc/bobsled/bobsled.yaml
        systemctl start bobsled; bobctl stats; systemctl stop bobsled''')


def test_the_default_configuration_needs_nothing_that_is_only_recommended(machine):
    maps = machine.run(f'''tidy; reserve 0 0; cp {PACKAGED_CONFIG} /etc/bobsled/bobsled.yaml
        override BindReadOnlyPaths=/opt/depends-only:/usr/lib/x86_64-linux-gnu
        systemctl start bobsled
        grep -o 'librte_net_.*' /proc/$(systemctl show -P MainPID bobsled)/maps; systemctl stop bobsled''')
    assert 'librte_net_null' in maps and 'librte_net_virtio' not in maps


def test_a_wrong_configuration_is_not_tried_again(machine):
    state = machine.run('''tidy; echo 'prots: []' > /etc/bobsled/bobsled.yaml
        systemctl start bobsled 2> /dev/null || true
        systemctl show -p SubState -p ExecMainStatus bobsled''')
    assert set(state.split()) == {'SubState=failed', 'ExecMainStatus=2'}


def test_the_service_waits_for_a_nic_that_comes_late(make_lab):
    lab = make_lab(VIRTIO)
    lab.configure()
    limit = lab.run(f'''give {VIRTIO.wan.address} {VIRTIO.wan.driver}
        if systemctl start bobsled 2> /dev/null; then exit 1; fi
        give {VIRTIO.wan.address} vfio-pci
        await systemctl --quiet is-active bobsled
        systemctl show -P StartLimitIntervalUSec bobsled''')
    assert limit == '0'
    lab.wait_for_forwarding()


def test_the_watchdog_replaces_a_router_that_hangs(make_lab):
    lab = make_lab(VIRTIO)
    lab.pending.append('override WatchdogSec=5')
    lab.start().signal_and_await_restart('STOP')
    lab.wait_for_forwarding()
    # The stop goes unchecked here, since a busy emulator may take longer over it than this watchdog allows.
    assert 'Watchdog timeout' in lab.run('journalctl --unit bobsled --lines 20; systemctl stop bobsled')


def test_the_manual_leads_from_a_bare_machine_to_a_router_that_survives_a_reboot(machine, make_lab):
    section = (ROOT / 'docs/nics.md').read_text().split('\n## From a bare machine\n')[1].split('\n## ')[0]
    steps = re.findall(r'^```sh\n(.*?)^```', section, re.M | re.S)
    # For `xdp` ports the NICs get Linux's driver, as on a bare machine.
    lab = make_lab(VIRTIO, 'xdp')
    lab.run(f'reserve 0 0; cp {PACKAGED_CONFIG} /etc/bobsled/bobsled.yaml; cp -r /etc/dpdk /root/')
    try:
        lab.run('\n'.join(steps))
        lab.wait_for_forwarding()
        machine.reboot()
        lab.check_forwarding()
        assert lab.run('systemctl show -P NRestarts bobsled') == '0'
    finally:
        lab.run('systemctl --quiet disable bobsled; cp -r /root/dpdk /etc/')
