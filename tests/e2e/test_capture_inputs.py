"""Captures as people have them, as the `rx` of a pcap port."""
import bz2
import gzip
import lzma
import struct
import subprocess
import zlib

import pytest
from scapy.layers.l2 import ARP, CookedLinux, CookedLinuxV2, Dot1Q
from scapy.layers.ppp import HDLC, PPP
from scapy.utils import PcapWriter

from capture_writer import ETHERNET, MODIFIED, NANOSECONDS, RAW, SLL, WIFI, Pcapng, pcap
from harness import BOBSLED, parse_counters, port, run, wait_until
from packets import FAR6, ROUTES, ether, forwarded, udp

V4, V6 = udp(size=200), udp(FAR6, size=200)
IP4, IP6 = bytes(V4.payload), bytes(V6.payload)
LITTLE, BIG = Pcapng('<'), Pcapng('>')
PACKERS = {
    'gzip': gzip.compress, 'bzip2': bz2.compress, 'xz': lzma.compress,
    'zstd': lambda data: subprocess.run(['zstd'], input=data, capture_output=True, check=True).stdout,
}


def reading(make_router, content, loop=False, **lan):
    router = make_router([port('lan', pcap={'rx': 'in', 'loop': loop}, **lan), port('wan', mtu=9000)], ROUTES)
    (router.folder / 'in').write_bytes(content)
    return router


def remarks(router, log):
    """What a log says of the capture."""
    return [line.split('/in: ')[1] for line in log.splitlines() if f'{router.folder}/in' in line]


def check(router, status=0):
    return run(BOBSLED, 'check', *router.command()[2:], status=status).stderr


def replay(router):
    """Returns the counters and the remarks, which `check` must make too."""
    done = run(*router.command('--until-eof'))
    assert remarks(router, check(router)) == remarks(router, done.stderr)
    return parse_counters(done.stdout), remarks(router, done.stderr)


def drops(counters):
    return {reason: count for reason, count in counters['drops'].items() if count}


def padded(frame, snap):
    return bytes(frame)[:snap].ljust(len(frame), b'\0')


def cooked(header, **fields):
    return [header(lladdrtype=1, lladdrlen=6, src=bytes(range(6)), **fields) / frame.payload
            for frame in (V4, V6)]


# Each link type's form of V4 and V6, and of a packet that is not IP.
LINKS = [
    (0, b'\2\0\0\0' + IP4, b'\x1e\0\0\0' + IP6, b'\7\0\0\0' + IP4),
    (0, b'\0\0\0\2' + IP4, b'\0\0\0\x1c' + IP6, None),
    (108, b'\0\0\0\2' + IP4, b'\0\0\0\x18' + IP6, None),
    (9, HDLC() / PPP(proto=0x21) / IP4, b'\0\x57' + IP6, b'\xc0\x21' + IP4),
    (50, b'\xff\3\0\x21' + IP4, b'\xff\3\0\x57' + IP6, b'\xff\3\x02\x81' + IP4),
    (50, b'\x0f\0\x08\0' + IP4, b'\x8f\0\x86\xdd' + IP6, None),
    (104, b'\x0f\0\x08\0' + IP4, b'\x0f\0\x86\xdd' + IP6, b'\x8f\0\x80\x35' + IP4),
    (101, IP4, IP6, None), (12, IP4, IP6, None), (14, IP4, IP6, None),
    (228, IP4, None, None), (229, None, IP6, None),
    (113, *cooked(CookedLinux), CookedLinux(proto=0x0806) / ARP(hwsrc=ether().src, psrc='192.0.2.2')),
    (276, *cooked(CookedLinuxV2, pkttype=4), CookedLinuxV2(lladdrtype=803, proto=0x0800) / IP4),
]


def test_every_link_type_is_forwarded(make_router):
    ports = [{'name': f'in{number}', 'pcap': {'rx': f'in{number}'}} for number in range(len(LINKS))]
    router = make_router([*ports, port('wan')], ROUTES)
    for number, (link_type, *packets) in enumerate(LINKS):
        with PcapWriter(str(router.folder / f'in{number}'), gz=number % 2, nano=number % 3,
                        endianness='<>'[number // 2 % 2]) as writer:
            writer.linktype = link_type  # As an argument, scapy 2.6 takes 0 for none.
            writer.write([bytes(packet) for packet in packets if packet])
    counters = router.forward()
    for number, (_, ipv4, ipv6, other) in enumerate(LINKS):
        seen = counters[f'ports in{number}']
        assert (seen['rx'] - seen['dropped'], seen['dropped']) == (bool(ipv4) + bool(ipv6), bool(other))
    assert set(drops(counters)) == {'not_ip'}
    assert set(router.sent('wan')) == {forwarded(V4), forwarded(V6)}


@pytest.mark.parametrize('content', [
    *(pytest.param(pack(pcap([V4, V6])), id=name) for name, pack in PACKERS.items()),
    pytest.param(pcap([IP4, IP6], RAW, '>', NANOSECONDS), id='big-endian nanoseconds'),
    pytest.param(pcap([IP4, IP6], RAW, magic=MODIFIED), id='modified'),
    pytest.param(gzip.compress(pcap([V4])) + gzip.compress(pcap([IP6], RAW, '>')), id='joined with cat'),
    pytest.param(pcap([V4], zone=3600) + pcap([V6], zone=3600), id='joined, with a time zone'),
    pytest.param(pcap([V4]) + pcap([V6], order='>', zone=-3600, sigfigs=6), id='joined, with an accuracy'),
    pytest.param(pcap([V4]) + pcap([V6], zone=len(V6) + 24), id='joined, with a header like a sound record'),
    pytest.param(gzip.compress(pcap([bytes(frame) + zlib.crc32(bytes(frame)).to_bytes(4, 'little')
                                     for frame in (V4, V6)], 0x24000000 | ETHERNET)), id='fcs'),
    pytest.param(LITTLE.section() + LITTLE.interface(ETHERNET, 65535) + LITTLE.interface(ETHERNET, 262144)
                 + LITTLE.enhanced(0, V4) + LITTLE.enhanced(1, V6), id='two snap lengths'),
])
def test_a_whole_capture_is_forwarded_without_a_word(make_router, content):
    router = reading(make_router, content)
    assert replay(router)[1] == []
    assert router.sent('wan') == [forwarded(V4), forwarded(V6)]


def test_each_section_and_interface_of_a_pcapng_file_has_its_own_form(make_router):
    router = reading(make_router, b''.join([
        LITTLE.section(), LITTLE.interface(WIFI), LITTLE.enhanced(0, V4), LITTLE.interface(ETHERNET),
        LITTLE.enhanced(1, V4), LITTLE.interface(SLL), LITTLE.obsolete(2, cooked(CookedLinux)[1]),
        LITTLE.statistics(), BIG.section(), BIG.interface(RAW, 61), BIG.simple(IP6, 61),
        LITTLE.section(), LITTLE.interface(RAW), LITTLE.simple(IP4), BIG.section()]))
    counters, said = replay(router)
    assert router.sent('wan') == list(map(forwarded, [V4, V6, padded(V6, 14 + 61), V4]))
    assert counters['ports lan']['rx_errors'] == 1
    assert said[0].startswith('note: 1 of 5 packets: cut by the snap length')
    assert said[1].startswith('warning: 1 of 5 packets: of a link type') and '105 (802.11)' in said[1]


@pytest.mark.parametrize('link_type, skipped, minor', [(ETHERNET, 0, 4), (RAW, 14, 4), (RAW, 14, 2)])
def test_packets_cut_by_a_snap_length_get_their_length_back(make_router, link_type, skipped, minor):
    frames = [udp(size=40), udp(size=1500), udp(FAR6, size=9000)]
    router = reading(make_router, pcap([bytes(frame)[skipped:] for frame in frames], link_type,
                                       snap=96 - skipped, minor=minor))
    counters, said = replay(router)
    assert router.sent('wan') == [forwarded(padded(frame, 96)) for frame in frames]
    assert counters['ports lan']['rx_bytes'] == sum(map(len, frames))
    assert said == ['note: 2 of 3 packets: cut by the snap length, and padded with zeros to their length on '
                    'the wire']


def test_a_packet_that_cannot_be_made_whole_is_counted(make_router):
    tagged = ether() / Dot1Q(vlan=0) / V6.payload
    router = reading(make_router, b''.join([
        LITTLE.section(), LITTLE.interface(ETHERNET), LITTLE.interface(SLL), LITTLE.interface(RAW),
        LITTLE.enhanced(0, V6, 53), LITTLE.enhanced(0, tagged, 57), LITTLE.enhanced(0, tagged, 58),
        LITTLE.enhanced(0, udp(options=b'\1' * 8), 40), LITTLE.enhanced(1, bytes(15)),
        LITTLE.enhanced(0, bytes(V4).ljust(65601), 100), LITTLE.enhanced(0, bytes(V4).ljust(65600)),
        LITTLE.enhanced(1, cooked(CookedLinux, pkttype=1)[0]), LITTLE.enhanced(2, bytes(40))]))
    counters, said = replay(router)
    assert router.sent('wan') == [forwarded(padded(V6, 54)), forwarded(V4)]
    assert drops(counters) == {'truncated': 3, 'link_multicast': 1, 'bad_version': 1}
    assert (counters['rx'], counters['ports lan']['rx_errors']) == (7, 2)
    assert [line.split(',')[0] for line in said[1:]] == [
        'warning: 3 of 9 packets: cut inside the IP header',
        'warning: 1 of 9 packets: shorter than their link header',
        'warning: 1 of 9 packets: longer than the limit of 65600 bytes']


GOOD = pcap([V4])
GOOD_NG = LITTLE.section() + LITTLE.interface(ETHERNET) + LITTLE.enhanced(0, V4)


@pytest.mark.parametrize('good, damage, cause', [
    (GOOD, GOOD[24:-1], 'the file is cut short'),
    (GOOD, struct.pack('<4I', 0, 0, 262145, 60) + GOOD, 'the record claims 262145 bytes'),
    (GOOD_NG, LITTLE.enhanced(1, V4), 'the packet is from interface 1'),
    (GOOD_NG, LITTLE.enhanced(0, V4)[:-4] + bytes(4), 'ends with one of 0'),
    (GOOD_NG, LITTLE.block(6, '5I', 0, 0, 0, 5, 5, data=b'four'), 'a packet of 5 bytes does not fit'),
    (GOOD_NG, LITTLE.block(6, 'I', 0), 'cannot be 16 bytes long'),
    (GOOD_NG, struct.pack('<3I', 6, 1 << 30, 0), 'the limit is 16777216'),
    (GOOD_NG, LITTLE.section(major=2), 'pcapng 2.0'),
], ids=lambda value: value if isinstance(value, str) else '')
def test_damage_is_placed_and_what_comes_before_it_is_forwarded(make_router, good, damage, cause):
    router = reading(make_router, good + damage)
    counters, (said,) = replay(router)
    assert said.startswith(f'warning: packet 2, byte {len(good)}: ') and cause in said
    assert (router.sent('wan'), counters['ports lan']['rx_errors']) == ([forwarded(V4)], 1)


def test_a_compressed_capture_that_breaks_off_between_packets_is_not_taken_for_whole(make_router):
    router = reading(make_router, gzip.compress(GOOD)[:-4])
    counters, (said,) = replay(router)
    assert 'the gzip data is cut short' in said
    assert (counters['tx'], counters['ports lan']['rx_errors']) == (1, 1)


@pytest.mark.parametrize('content, cause', [
    (GOOD[:20], "in the file's header: the file is cut short"),
    (GOOD_NG[:8] + bytes(40), "in the file's header: the section declares no byte order"),
    (GOOD[:4] + b'\3' + GOOD[5:], 'the file is pcap 3.4'),
    (gzip.compress(b''), 'the file is empty'),
    (lzma.compress(GOOD)[:30], 'the xz data is cut short'),
    (LITTLE.section() + LITTLE.interface(WIFI) + LITTLE.enhanced(0, V4), 'the link type is 105'),
    (pcap([], RAW), 'there is no packet to loop over'),
], ids=lambda value: value if isinstance(value, str) else '')
def test_check_refuses_what_run_refuses(make_router, content, cause):
    router = reading(make_router, content, loop=True)
    message = run(*router.command(), status=2).stderr
    assert f"port 'lan': {router.folder}/in: {cause}" in message
    assert check(router, status=2) == message


def test_a_long_capture_keeps_its_order_and_loses_nothing(make_router):
    """It is several times as long as the ring between the reader and the worker."""
    frames = [bytes(udp(size=1400, sport=number)) for number in range(101)]
    router = reading(make_router, pcap([frame[14:] for frame in frames] * 100, RAW))
    assert router.forward()['tx'] == 10100
    assert router.sent('wan') == list(map(forwarded, frames)) * 100


@pytest.mark.parametrize('copies', [1, 9000], ids=['held in memory', 'read again for each pass'])
def test_a_loop_repeats_every_packet_and_every_loss(make_router, copies):
    head = LITTLE.section() + LITTLE.interface(RAW) + LITTLE.interface(WIFI) + LITTLE.enhanced(0, IP6, 60)
    bulk = LITTLE.enhanced(0, udp(size=8000).payload)
    router = reading(make_router, gzip.compress(head) + gzip.compress(bulk) * copies
                     + gzip.compress(LITTLE.enhanced(1, V4)), loop=True)
    router.config['ports'][1]['pcap'] = {}
    router.start()
    wait_until(lambda: router.stats()['ports'][0]['rx_errors'] >= 3)
    router.stop()
    counters = parse_counters(router.log()[router.log().index('\nrx: ') + 1:])
    lan = counters['ports lan']
    passes = -(-lan['rx'] // (copies + 1))
    assert lan['rx_errors'] in (passes - 1, passes) and counters['tx'] == lan['rx']
    assert lan['rx_bytes'] == passes * len(V6) + (lan['rx'] - passes) * 8014
    assert len(remarks(router, router.log())) == 2


def test_a_plain_loop_that_would_fill_memory_is_streamed(make_router):
    """net_pcap would give each of these packets a buffer of 60,000 bytes."""
    router = reading(make_router, pcap([udp(size=60000), *[bytes(udp())] * 40000]), loop=True)
    router.config['ports'][1]['pcap'] = {}
    router.start()
    wait_until(lambda: router.stats()['rx'] > 80002)
    assert router.stats()['buffers']['total'] < 40000
    router.stop()


def test_a_plain_loop_stays_with_net_pcap(make_router):
    """Only net_pcap holds a buffer for each packet."""
    router = reading(make_router, pcap([bytes(udp())] * 40000), loop=True)
    router.config['ports'][1]['pcap'] = {}
    assert router.start().stats()['buffers']['in_use'] >= 40000
    router.stop()
