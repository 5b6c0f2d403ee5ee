libbpf = dependency('libbpf', include_type: 'system')

# Debian keeps <asm/types.h> under the machine's triplet, where clang does not look when it targets BPF.
triplet = host_machine.cpu_family() + '-linux-gnu'
steer_object = custom_target('steer.bpf.o',
  input: 'steer.bpf.c',
  output: 'steer.bpf.o',
  depend_files: 'maps.h',
  install: true,
  install_dir: get_option('libdir') / 'bpf/bobsled',
  command: [find_program('clang-19', 'clang'), '-target', 'bpf', '-O2', '-g', '-Wall',
            get_option('werror') ? ['-Werror'] : [],
            '-idirafter', '/usr/include' / triplet, '-c', '@INPUT@', '-o', '@OUTPUT@'])

# The program travels inside the binary, so it is found wherever that is and always matches it.
steer_bytes = custom_target('steer_bytes.inc',
  input: steer_object,
  output: 'steer_bytes.inc',
  capture: true,
  command: [find_program('python3'), files('embed.py'), '@INPUT@'])

xdp = declare_dependency(
  link_with: static_library('bobsled-xdp', 'steering.cpp', steer_bytes, dependencies: [net, libbpf]),
  dependencies: [net, libbpf])
