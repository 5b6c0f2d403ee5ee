subdir('common')
subdir('bobsled')
subdir('bobctl')
subdir('bench')

alias_target('programs', bobsled, bobctl, bench)

foreach program : ['bobsled', 'bobctl', 'bobsled-bench']
  install_data('../config/completion.bash', rename: program,
               install_dir: get_option('datadir') / 'bash-completion/completions')
endforeach
