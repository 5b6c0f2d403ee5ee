#include "bobsled/control/linux/transit_block.hpp"

#include <fmt/core.h>
#include <libmnl/libmnl.h>
#include <netinet/in.h>
// The kernel's headers must follow the C library's.
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/rtnetlink.h>

#include <array>
#include <vector>

#include "bobsled/net/descriptor.hpp"

namespace bobsled::kernel {
namespace {

/// One transaction on a table, which takes effect whole or not at all.
class NftBatch {
 public:
  explicit NftBatch(std::string table) : table_(std::move(table)) { start_message(NFNL_MSG_BATCH_BEGIN, 0); }

  void add_table() {
    start_change(NFT_MSG_NEWTABLE);
    put_text(NFTA_TABLE_NAME, table_);
    put_number(NFTA_TABLE_FLAGS, NFT_TABLE_F_OWNER);
  }

  void add_chain(const std::string& name, unsigned hook) {
    // This is ahead of reassembly, connection tracking and flow offload.
    constexpr int priority = -500;
    start_change(NFT_MSG_NEWCHAIN);
    put_text(NFTA_CHAIN_TABLE, table_);
    put_text(NFTA_CHAIN_NAME, name);
    put_text(NFTA_CHAIN_TYPE, "filter");
    nest(NFTA_CHAIN_HOOK, [&] {
      put_number(NFTA_HOOK_HOOKNUM, hook);
      put_number(NFTA_HOOK_PRIORITY, priority);
    });
  }

  /// Adds a rule that drops what comes from the interface and passes the tests that `narrow` adds.
  template <class Narrow>
  void add_rule(const std::string& chain, const std::string& interface, Narrow narrow) {
    start_change(NFT_MSG_NEWRULE);
    put_text(NFTA_RULE_TABLE, table_);
    put_text(NFTA_RULE_CHAIN, chain);
    nest(NFTA_RULE_EXPRESSIONS, [&] {
      match_interface(interface);
      narrow();
      drop();
    });
  }

  void match_destination(const Mac& mac) {
    expression("payload", [&] {
      put_number(NFTA_PAYLOAD_DREG, NFT_REG_1);
      put_number(NFTA_PAYLOAD_BASE, NFT_PAYLOAD_LL_HEADER);
      put_number(NFTA_PAYLOAD_OFFSET, 0);
      put_number(NFTA_PAYLOAD_LEN, mac.bytes.size());
    });
    compare(NFT_CMP_EQ, mac.bytes);
  }

  void match_other_hosts() {
    expression("fib", [&] {
      put_number(NFTA_FIB_DREG, NFT_REG_1);
      put_number(NFTA_FIB_RESULT, NFT_FIB_RESULT_ADDRTYPE);
      put_number(NFTA_FIB_FLAGS, NFTA_FIB_F_DADDR);
    });
    for (const std::uint32_t type : {RTN_LOCAL, RTN_BROADCAST, RTN_ANYCAST, RTN_MULTICAST})
      compare(NFT_CMP_NEQ, type);
  }

  Result<> commit(mnl_socket* socket) {
    start_message(NFNL_MSG_BATCH_END, 0);
    if (mnl_socket_sendto(socket, buffer_.data(), used_ + message_->nlmsg_len) < 0)
      return fail_with_errno("nftables");
    // The kernel has answered by the time that the send returns, and it answers only with errors.
    buffer_.resize(buffer_.size() + longest_message);
    const ssize_t size = mnl_socket_recvfrom(socket, buffer_.data(), buffer_.size());
    if (size < 0 ? errno == EAGAIN : mnl_cb_run(buffer_.data(), size, 0, 0, nullptr, nullptr) >= 0) return {};
    return fail_with_errno("nftables");
  }

 private:
  static constexpr std::size_t longest_message = 1024;

  void start_message(std::uint16_t type, std::uint16_t flags) {
    if (message_ != nullptr) used_ += message_->nlmsg_len;
    buffer_.resize(used_ + longest_message);
    message_ = mnl_nlmsg_put_header(&buffer_[used_]);
    message_->nlmsg_type = type;
    message_->nlmsg_flags = NLM_F_REQUEST | flags;
    *static_cast<nfgenmsg*>(mnl_nlmsg_put_extra_header(message_, sizeof(nfgenmsg))) = {
        NFPROTO_INET, NFNETLINK_V0, htons(NFNL_SUBSYS_NFTABLES)};
  }

  void start_change(unsigned type) { start_message(NFNL_SUBSYS_NFTABLES << 8 | type, NLM_F_CREATE); }
  void put_text(std::uint16_t type, const std::string& text) {
    mnl_attr_put_strz(message_, type, text.c_str());
  }
  void put_number(std::uint16_t type, std::uint32_t number) {
    mnl_attr_put_u32(message_, type, htonl(number));
  }

  template <class Fill>
  void nest(std::uint16_t type, Fill fill) {
    nlattr* start = mnl_attr_nest_start(message_, type);
    fill();
    mnl_attr_nest_end(message_, start);
  }

  template <class Fill>
  void expression(const std::string& name, Fill fill) {
    nest(NFTA_LIST_ELEM, [&] {
      put_text(NFTA_EXPR_NAME, name);
      nest(NFTA_EXPR_DATA, fill);
    });
  }

  template <class Value>
  void compare(nft_cmp_ops operation, const Value& value) {
    expression("cmp", [&] {
      put_number(NFTA_CMP_SREG, NFT_REG_1);
      put_number(NFTA_CMP_OP, operation);
      nest(NFTA_CMP_DATA, [&] { mnl_attr_put(message_, NFTA_DATA_VALUE, sizeof value, &value); });
    });
  }

  void match_interface(const std::string& interface) {
    expression("meta", [&] {
      put_number(NFTA_META_DREG, NFT_REG_1);
      put_number(NFTA_META_KEY, NFT_META_IIFNAME);
    });
    std::array<char, NFT_REG_SIZE> padded{};
    interface.copy(padded.data(), padded.size() - 1);
    compare(NFT_CMP_EQ, padded);
  }

  void drop() {
    expression("immediate", [&] {
      put_number(NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT);
      nest(NFTA_IMMEDIATE_DATA,
           [&] { nest(NFTA_DATA_VERDICT, [&] { put_number(NFTA_VERDICT_CODE, NF_DROP); }); });
    });
  }

  std::string table_;
  std::vector<char> buffer_;
  std::size_t used_ = 0;
  nlmsghdr* message_ = nullptr;
};

}  // namespace

Result<TransitBlock> TransitBlock::create(const Target& target) {
  const std::string& interface = target.interface;
  mnl_socket* socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC | SOCK_NONBLOCK);
  if (socket == nullptr) return fail_with_errno("nftables");
  TransitBlock block;
  block.target_ = target;
  block.socket_ = {socket, mnl_socket_close};
  if (mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID) != 0) return fail_with_errno("nftables");
  const std::string table = fmt::format("bobsled-{}-{}", interface, mnl_socket_get_portid(socket));

  NftBatch needed(table);
  needed.add_table();
  needed.add_chain("forward", NF_INET_FORWARD);
  if (target.bridge_macs.empty()) needed.add_rule("forward", interface, [] {});
  for (const Mac& mac : target.bridge_macs)
    needed.add_rule("forward", interface, [&] { needed.match_destination(mac); });
  if (target.is_muted) {
    needed.add_chain("input", NF_INET_LOCAL_IN);
    needed.add_rule("input", interface, [] {});
  }
  if (auto made = needed.commit(socket); !made) return fail(made.error());
  if (!target.bridge_macs.empty()) return block;

  NftBatch wanted(table);
  wanted.add_chain("prerouting", NF_INET_PRE_ROUTING);
  wanted.add_rule("prerouting", interface, [&] { wanted.match_other_hosts(); });
  std::ignore = wanted.commit(socket);
  return block;
}

}  // namespace bobsled::kernel
