subdir('common')

subdir('bobsled')

subdir('bobctl')

subdir('bench')
