# bobsled

# bobctl

# bench
