# bobsled

# bobctl

subdir('bench')
