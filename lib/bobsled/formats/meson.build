formats_sources = files(
  'io/atomic_file.cpp', 'io/decompress.cpp', 'io/input.cpp', 'io/lines.cpp', 'io/open_input.cpp', 'io/words.cpp',
  'commands/command.cpp', 'commands/print.cpp', 'commands/route_syntax.cpp', 'commands/rule_print.cpp',
  'commands/rule_syntax.cpp', 'commands/selectors.cpp', 'commands/value_syntax.cpp', 'commands/withdraw_limit.cpp',
  'entries/change_sink.cpp', 'entries/entries.cpp', 'entries/input_options.cpp', 'entries/message_cap.cpp',
  'lists/action_words.cpp', 'lists/columns.cpp', 'lists/delegated.cpp', 'lists/fields.cpp', 'lists/list.cpp',
  'lists/lone_addresses.cpp', 'lists/named_destination.cpp', 'lists/named_rows.cpp', 'lists/plain_rows.cpp', 'lists/values.cpp',
  'routers/bird.cpp', 'routers/foreign.cpp', 'routers/ios.cpp', 'routers/iproute.cpp', 'routers/net_tools.cpp',
  'json/document.cpp', 'json/ip_json.cpp', 'json/json.cpp',
  'bgp/mrt.cpp', 'bgp/paths.cpp', 'bgp/routes.cpp', 'bgp/text.cpp', 'bgp/wire.cpp',
  'bgp/flow_actions.cpp', 'bgp/flow_nlri.cpp',
  'classbench/classbench.cpp',
  'detect.cpp', 'reader.cpp', 'statements.cpp', 'text_reader.cpp')
formats_sources += files('bgp/attributes.cpp', 'bgp/messages.cpp', 'bgp/update.cpp')

formats_libraries = [cpp.find_library('bz2')]
foreach name : ['zlib', 'liblzma', 'libzstd', 'absl_flat_hash_map', 'absl_inlined_vector', 'nlohmann_json']
  formats_libraries += dependency(name, include_type: 'system')
endforeach

# The readers are made of many small functions, and g++ stops inlining them once a file has grown by 40%.
formats_inlining = cpp.get_id() == 'gcc' ? ['--param=inline-unit-growth=200'] : []

formats = declare_dependency(
  link_with: static_library('bobsled-formats', formats_sources, dependencies: [net, formats_libraries],
                            cpp_args: formats_inlining),
  dependencies: classify)

subdir('captures')
