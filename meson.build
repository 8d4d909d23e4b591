project(
  'aspdd', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

install_subdir('src/aspdd', install_dir: py.get_install_dir(), exclude_directories: ['__pycache__'])
subdir('_core')
