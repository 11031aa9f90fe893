# A C project with standards of its own, which must not reach the library.
project('client', 'c', default_options: ['c_std=c99', 'warning_level=3', 'werror=true'])

twophase_dep = dependency('twophase', version: '>=1.0')
executable('client', 'client.c', dependencies: twophase_dep)
executable('hooks', 'hooks.c', c_args: '-D_GNU_SOURCE', dependencies: twophase_dep)
