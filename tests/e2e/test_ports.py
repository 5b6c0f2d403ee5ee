"""Starting on whatever the machine has, and ports that fail."""
import gzip
import os
import shutil
import subprocess

import pytest
import yaml

from harness import BENCH, BOBSLED, ROOT, port, read_pcap, run, wait_until, write_pcap
from packets import FAR6, ROUTES, forwarded, udp


def refusal(router, *arguments):
    done = run(*router.command('--until-eof', *arguments), status=None)
    assert done.returncode in (1, 2) and done.stdout == '', done
    return done.stderr


@pytest.mark.parametrize('device, cause', [
    ({'vdev': 'net_nonesuch0'}, 'failed to probe'),
    ({'vdev': 'net_null0,nonesuch=1'}, 'failed to probe'),
    ({'pci': 'ffff:ff:1f.7'}, 'vfio-pci'),
    ({'vdev': 'net_pcap0,tx_pcap=/dev/null', 'queues': 2}, 'the device has 1'),
    ({'pcap': {'rx': 'nonesuch.pcap'}}, 'No such file'),
    ({'pcap': {'tx': 'nonesuch/out.pcap'}}, 'cannot write'),
    ({'pcap': {'tx': './lan-out.pcap'}}, 'would overwrite the output'),
])
def test_a_port_that_cannot_open_is_named(make_router, device, cause):
    message = refusal(make_router([port('lan'), port('wan', **device)]))
    assert 'wan' in message.splitlines()[-1] and cause in message


@pytest.mark.parametrize('write, cause', [
    (lambda path: write_pcap(path, [bytes(60)], link_type=105), 'the link type is 105 (802.11)'),
    (lambda path: path.write_bytes(gzip.compress(bytes(100))), 'not a pcap or pcapng file'),
    (lambda path: path.write_bytes(b''), 'empty'),
    (lambda path: path.mkdir(), 'regular file'),
    (lambda path: write_pcap(path, []), 'no packet to loop over'),
])
def test_a_bad_capture_is_refused(make_router, write, cause):
    router = make_router([port('lan', pcap={'rx': 'in.pcap', 'loop': True})])
    write(router.folder / 'in.pcap')
    message = refusal(router)
    assert 'in.pcap' in message and cause in message


@pytest.mark.parametrize('write, cause', [
    (lambda path: write_pcap(path, [udp().payload], link_type=101),
     'not an Ethernet capture: its link type is Raw IP'),
    (lambda path: write_pcap(path, [bytes(60)], link_type=113), 'Linux cooked'),
    (lambda path: path.write_bytes(gzip.compress(bytes(100))), 'not an uncompressed pcap'),
])
def test_a_vdev_refuses_what_net_pcap_would_misread(make_router, write, cause):
    router = make_router()
    write(router.folder / 'in.pcap')
    router.config['ports'][0] = port('lan', vdev=f'net_pcap0,rx_pcap={router.folder}/in.pcap')
    message = refusal(router)
    assert cause in message and 'a pcap port reads more' in message


def test_an_input_is_never_overwritten(make_router):
    router = make_router([port('lan'), port('wan', pcap={'tx': 'link.pcap'})]).give('lan', [udp()])
    (router.folder / 'link.pcap').symlink_to('lan-in.pcap')
    assert 'would overwrite the input' in refusal(router)
    assert read_pcap(router.folder / 'lan-in.pcap') == [bytes(udp())]


def test_a_capture_that_is_cut_off_is_forwarded_as_far_as_it_goes(make_router):
    router = make_router(routes=ROUTES).give('lan', [udp()] * 3)
    capture = router.folder / 'lan-in.pcap'
    capture.write_bytes(capture.read_bytes()[:-5])
    assert router.forward()['ports lan']['rx_errors'] == 1
    assert router.sent('wan') == [forwarded(udp())] * 2


def test_each_capture_of_a_vdev_is_a_queue(make_router):
    router = make_router([port('lan', vdev='net_pcap0,rx_pcap=a.pcap,rx_pcap=b.pcap'), port('wan')], ROUTES)
    write_pcap(router.folder / 'a.pcap', [udp()])
    write_pcap(router.folder / 'b.pcap', [udp(FAR6)])
    run(*router.command('--until-eof'), cwd=router.folder)
    assert set(router.sent('wan')) == {forwarded(udp()), forwarded(udp(FAR6))}


@pytest.mark.parametrize('arguments, cause', [(['-l', '0'], 'no lcore for a worker'), (['stray'], 'stray')])
def test_wrong_eal_arguments_are_named(make_router, arguments, cause):
    assert cause in refusal(make_router(), '--', *arguments)


def test_it_runs_unprivileged_on_one_cpu(make_router):
    router = make_router(routes=ROUTES).give('lan', [udp()])
    command = router.command('--until-eof')
    # A copy, since that user may have no way into the build folder.
    command[0] = shutil.copy(BOBSLED, router.folder)
    router.folder.chmod(0o777)
    run('taskset', '-c', max(os.sched_getaffinity(0)), *command, cwd=router.folder,
        **({'user': 65534, 'group': 65534} if os.geteuid() == 0 else {}))
    assert router.sent('wan') == [forwarded(udp())]


def test_several_routers_run_at_once(make_router):
    routers = [make_router(routes=ROUTES).give('lan', [udp()] * count).start() for count in (1, 2, 3)]
    for count, router in enumerate(routers, 1):
        wait_until(lambda: router.stats()['tx'] == count)
    for router in routers:
        router.stop()


def test_a_full_transmit_queue_is_counted_and_holds_up_no_other_port(make_router):
    # One burst makes more fragments than the ring holds.
    router = make_router([port('lan'), port('wan', vdev='net_ring0', mtu=1280), port('dmz')], ROUTES)
    to_dmz = udp('198.18.0.2')
    counters = router.forward(lan=[udp(size=60000)] * 60 + [to_dmz])
    assert counters['own']['dropped'] > 0 and counters['drops']['tx_full'] > 0
    assert router.sent('dmz') == [forwarded(to_dmz, 'dmz')]


def test_the_manuals_recipe_drives_it_from_testpmd_over_memif(make_router):
    if not shutil.which('dpdk-testpmd'):
        pytest.skip('needs dpdk-testpmd')
    section = (ROOT / 'docs/forwarding.md').read_text().split('## Driving it from testpmd')[1]
    router = make_router([port('wan')], ['default via 203.0.113.2'])
    section = section.replace('/tmp/', f'{router.folder}/')
    configuration, commands = (block.split('\n', 1)[1] for block in section.split('```')[1:4:2])
    commands = commands.replace('\\\n', '').replace('@0', f'@{min(os.sched_getaffinity(0))}')
    traffic, testpmd = (line.split() for line in commands.splitlines())

    router.config.update(yaml.safe_load(configuration))
    router.start()
    run(BENCH, *traffic[1:], cwd=router.folder)
    with subprocess.Popen(testpmd, cwd=router.folder, stdout=subprocess.DEVNULL) as generator:
        try:
            wait_until(lambda: generator.poll() is not None or router.stats()['tx'] > 10_000, 'traffic')
            assert generator.poll() is None
        finally:
            generator.kill()
    assert router.stats()['dropped'] == 0
    router.stop()
