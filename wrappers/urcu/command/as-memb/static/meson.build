foreach flavor : ['mb', 'signal']
  configure_file(input: '../flavor.h.in', output: 'urcu-' + flavor + '.h',
    configuration: {'flavor': flavor, 'up': '../'},
    install_dir: as_memb_includedir / 'static', install_tag: 'devel')
endforeach
