project('bobsled', 'cpp',
  version: '0.1.0',
  meson_version: '>=1.0',
  default_options: ['cpp_std=gnu++20', 'optimization=2', 'debug=false', 'warning_level=2', 'unity=on',
                    'unity_size=24', 'pkgconfig.relocatable=true'])

cpp = meson.get_compiler('cpp')
add_project_arguments('-Wshadow', '-Wno-missing-field-initializers', language: 'cpp')
if cpp.get_id() == 'gcc'
  # It takes each source of a unity build for a header.
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif
if host_machine.cpu_family() == 'x86_64'
  # DPDK's own baseline. Wider instruction sets are chosen at run time.
  add_project_arguments('-march=corei7', '-mtune=generic', language: 'cpp')
endif

# A fuzzer follows comparisons to guess the constants in its input. The tables parse none, and would only be
# slower for it. The parsers and the RIB, which checks what they read, stay traced.
untraced = get_option('fuzz') ? ['-fno-sanitize-coverage=trace-cmp'] : []
# No fuzzer links the programs' or the tests' own sources, so these need the sanitizers alone.
unfuzzed = get_option('fuzz') ? ['-fno-sanitize=fuzzer-no-link'] : []

threads = dependency('threads')
fmt = dependency('fmt', include_type: 'system')
dpdk = dependency('libdpdk', include_type: 'system', required: not meson.is_subproject())
cpp.has_header('tl/expected.hpp', required: true)

subdir('lib')
if meson.is_subproject()
  subdir_done()
endif
subdir('app')
subdir('docs')
if get_option('tests')
  subdir('tests')
endif
if get_option('tests') or get_option('fuzz')
  subdir('tests/fuzz')
endif
