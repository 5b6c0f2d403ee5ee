#include "bobsled/control/metrics/prometheus.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace bobsled {
namespace {

struct Metric {
  /// The figure's path, in which a `*` stands for what the label holds.
  std::string_view figure;
  /// A name that ends in `_total` is a counter's, and any other is a gauge's.
  std::string_view name;
  std::string_view help;
  std::string_view label;
};

constexpr Metric metrics[] = {
    {"routes.*", "routes", "Fed, kernel and BGP routes.", "family"},
    {"unresolved_paths", "unresolved_paths", "BGP paths whose next hop does not resolve."},
    {"next_hops", "next_hops", "Distinct next hops and ECMP groups."},
    {"neighbours", "neighbours", "Known neighbours."},
    {"rules", "rules", "Filter rules in force."},
    {"flowspec.*", "flowspec_rules", "FlowSpec rules, installed or not.", "state"},
    {"updates.*", "updates_total", "Changes to routes, neighbours and rules.", "outcome"},
    {"memory.*", "memory_bytes", "Memory in use.", "kind"},
    {"rx", "rx_packets_total", "Packets received."},
    {"tx", "tx_packets_total", "Packets forwarded."},
    {"to_host", "to_host_packets_total", "Packets handed to Linux."},
    {"dropped", "dropped_packets_total", "Packets dropped for any reason."},
    {"drops.*", "drops_total", "Packets dropped, by reason.", "reason"},
    {"own.*", "own_packets_total", "Frames of the router's own making, sent or dropped.", "outcome"},
    {"icmp.errors", "icmp_errors_total", "ICMP errors made."},
    {"icmp.limited", "icmp_limited_total", "ICMP errors that the rate limit held back."},
    {"buffers.total", "buffers", "Packet buffers."},
    {"buffers.in_use", "buffers_in_use", "Packet buffers in use."},
    {"ports.*.up", "port_up", "Whether the port's link is up.", "port"},
    {"ports.*.rx", "port_rx_packets_total", "Frames received.", "port"},
    {"ports.*.rx_bytes", "port_rx_bytes_total", "Bytes received.", "port"},
    {"ports.*.tx", "port_tx_packets_total", "Frames sent.", "port"},
    {"ports.*.tx_bytes", "port_tx_bytes_total", "Bytes sent.", "port"},
    {"ports.*.dropped", "port_dropped_packets_total", "Frames dropped after arriving or at leaving.", "port"},
    {"ports.*.rx_missed", "port_rx_missed_total", "Frames for which the device had no room.", "port"},
    {"ports.*.rx_errors", "port_rx_errors_total", "Damaged frames.", "port"},
    {"ports.*.tx_errors", "port_tx_errors_total", "Frames that the device took and failed to send.", "port"},
    {"workers.*.rx", "worker_rx_packets_total", "Packets received.", "worker"},
    {"workers.*.tx", "worker_tx_packets_total", "Packets forwarded.", "worker"},
    {"workers.*.to_host", "worker_to_host_packets_total", "Packets handed to Linux.", "worker"},
    {"workers.*.dropped", "worker_dropped_packets_total", "Packets dropped.", "worker"},
    {"kernel.resyncs", "kernel_resyncs_total", "Times the kernel's tables were read again."},
    {"kernel.overflows", "kernel_overflows_total", "Times netlink notifications were lost."},
    {"kernel.refused_routes", "kernel_refused_routes_total", "Kernel route changes that were refused."},
    {"kernel.neighbours_sought", "neighbours_sought", "Neighbours that are being resolved."},
    {"kernel.packets_held", "held_packets", "Packets that wait for a neighbour."},
    {"xdp.*.workers", "xdp_workers_total", "Frames that XDP gave to the workers.", "port"},
    {"xdp.*.not_ip", "xdp_not_ip_total", "Frames other than IP that XDP gave to Linux.", "port"},
    {"xdp.*.link_scope", "xdp_link_scope_total", "Multicast and link-local frames given to Linux.", "port"},
    {"xdp.*.host", "xdp_host_total", "Frames for the host's addresses given to Linux.", "port"},
    {"xdp.*.no_socket", "xdp_no_socket_total", "Frames on a queue that no worker reads.", "port"},
    {"bgp.*.up", "bgp_up", "Whether the BGP session is established.", "neighbour"},
    {"bgp.*.seconds", "bgp_state_seconds", "Time since the session came up or went down.", "neighbour"},
    {"bgp.*.routes", "bgp_routes", "Paths held from the neighbour.", "neighbour"},
    {"bgp.*.stale_routes", "bgp_stale_routes", "Paths left from a lost session.", "neighbour"},
    {"bgp.*.rules", "bgp_rules", "FlowSpec rules held from the neighbour.", "neighbour"},
    {"bgp.*.stale_rules", "bgp_stale_rules", "FlowSpec rules left from a lost session.", "neighbour"},
    {"bgp.*.sessions", "bgp_sessions_total", "Times the session was established.", "neighbour"},
    {"bgp.*.updates", "bgp_updates_total", "UPDATE messages received.", "neighbour"},
    {"bgp.*.attribute_discard", "bgp_attribute_discard_total", "UPDATEs that lost a malformed attribute.",
     "neighbour"},
    {"bgp.*.treat_as_withdraw", "bgp_treat_as_withdraw_total", "Malformed UPDATEs taken as withdrawals.",
     "neighbour"},
    {"bgp.*.session_reset", "bgp_session_reset_total", "Sessions ended by a malformed message.", "neighbour"},
    {"bgp.*.other_families", "bgp_other_families_total", "UPDATEs for a family that the session lacks.",
     "neighbour"},
    {"bgp.*.refused", "bgp_refused_total", "Paths and rules for which there was no room.", "neighbour"},
    {"sflow.samples", "sflow_samples_total", "Packet samples sent to the sFlow collector."},
    {"sflow.overrun", "sflow_overrun_total", "Packet samples lost because a worker's ring was full."},
    {"sflow.unsent", "sflow_unsent_total", "Packet samples lost because their datagram was not sent."},
    {"sflow.datagrams", "sflow_datagrams_total", "Datagrams sent to the sFlow collector."},
    {"sflow.send_errors", "sflow_send_errors_total", "sFlow datagrams that Linux refused to send."},
    {"sflow_ports.*.ifindex", "sflow_ifindex", "The number by which sFlow knows the port.", "port"},
    {"clients", "clients", "Connections to the control socket."},
    {"uptime", "uptime_seconds", "Time since forwarding began."},
    {"state.*", "state_saves_total", "Attempts to save the state file.", "outcome"},
};

bool describes(const Metric& metric, const Stats::Figure& figure) {
  std::string pattern = figure.path[0];
  for (std::size_t i = 1; i < figure.path.size(); ++i) {
    pattern += '.' + (i == 1 && !metric.label.empty() ? "*" : figure.path[i]);
  }
  return pattern == metric.figure;
}

}  // namespace

bool is_counter(const Stats::Figure& figure) {
  return std::ranges::any_of(metrics, [&](const Metric& metric) {
    return metric.name.ends_with("_total") && describes(metric, figure);
  });
}

std::string to_metrics(const Stats& stats) {
  std::string out;
  for (const Metric& metric : metrics) {
    std::string samples;
    for (const Stats::Figure& figure : stats.figures()) {
      if (!describes(metric, figure)) continue;
      const std::string& labelled = figure.owner.empty() ? figure.path.back() : figure.owner;
      const std::string label =
          metric.label.empty() ? "" : fmt::format(R"({{{}="{}"}})", metric.label, labelled);
      samples += fmt::format("bobsled_{}{} {}\n", metric.name, label, figure.value);
    }
    if (samples.empty()) continue;
    out += fmt::format("# HELP bobsled_{0} {1}\n# TYPE bobsled_{0} {2}\n{3}", metric.name, metric.help,
                       metric.name.ends_with("_total") ? "counter" : "gauge", samples);
  }
  return out;
}

}  // namespace bobsled
