install_subdir('.', install_dir: get_option('datadir') / 'doc/bobsled', strip_directory: true,
               exclude_directories: 'man', exclude_files: 'meson.build')

scdoc = find_program('scdoc')
foreach page : ['bobsled.1', 'bobctl.1', 'bobsled-bench.1', 'bobsled.yaml.5']
  custom_target(page, input: 'man' / page + '.scd', output: page, command: scdoc, feed: true, capture: true,
                install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach
