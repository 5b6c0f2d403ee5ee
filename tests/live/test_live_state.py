"""The state beside the kernel's routes."""
from client import nth_prefix
from topology import Lab


def test_the_kernels_routes_leave_the_room_that_the_saved_ones_had(network):
    lab = Lab(network).start(kernel_routes=True, state='state', engine='lmpbob-classic', memory_limit='16K',
                             routes=['route add blackhole 10.0.0.0/8'])
    lab.bobsled.ask('route add blackhole 11.0.0.0/8')
    lab.bobsled.stop()
    lab.router.ip(*(f'route add blackhole {nth_prefix(n)}' for n in range(2000)))
    assert lab.bobsled.start().ask('route show')[:2] == ['blackhole 10.0.0.0/8', 'blackhole 11.0.0.0/8']
    assert lab.bobsled.stats()['kernel']['refused_routes'] > 0
