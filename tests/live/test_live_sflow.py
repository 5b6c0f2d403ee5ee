"""sFlow on live ports, with the collector on a host behind one of them."""
import socket

from sflow_collector import DISCARDED, HOST, Collector
from topology import IPV4, Lab

LAN, WAN = 1, 2


def test_samples_of_the_hosts_packets_reach_a_collector_behind_a_tap(network):
    lab = Lab(network, 'tap')
    with lab.far.socket(socket.AF_INET, socket.SOCK_DGRAM) as bound, \
            lab.near.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        bound.bind((IPV4.far, 0))
        collector = Collector(bound)
        lab.start(sflow={'collector': collector.address, 'rate': 1})

        def sample_of(payload):
            return collector.wait_for('flows', lambda flow: flow.header[42:].startswith(payload))

        sender.sendto(b'for the host', (IPV4.lan, 9))
        sender.sendto(b'for a new neighbour', (IPV4.spare, 9))
        sender.sendto(b'for nowhere', (IPV4.remote, 9))
        assert [(flow.input, flow.output, flow.next_hop)
                for flow in map(sample_of, [b'for the host', b'for a new neighbour', b'for nowhere'])] == [
            (LAN, HOST, None), (LAN, WAN, IPV4.spare), (LAN, DISCARDED, None)]
        assert collector.datagrams[-1].agent == IPV4.lan
