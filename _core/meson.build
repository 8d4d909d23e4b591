cc = meson.get_compiler('c')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
dependencies = [openmp, cc.find_library('m', required: false)]

# Fused multiply-adds are spelled out in simd.h, so that every path through a kernel rounds alike.
c_args = cc.get_supported_arguments('-ffp-contract=off', '-fno-math-errno')
# GCC has had this since version 9, yet still declares OpenMP 4.5.
if openmp.found() and cc.has_function('omp_pause_resource_all', dependencies: openmp)
  c_args += '-DASPDD_OPENMP_PAUSES'
endif
cython_args = [
  '-Xboundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
  '-Xwraparound=False',
  '-Xinitializedcheck=False',
  '-Xcdivision=True',
  '-Xauto_pickle=False',
]

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64' and cc.has_argument('-mavx512f')
  instruction_sets += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mfma']}
  c_args += '-DASPDD_X86_BUILDS'
endif

# These are compiled once for each instruction set. A module takes from them what it calls.
vectorised = files(
  'covariance_tile.c', 'expansion.c', 'linear_panel.c', 'mixture_tile.c', 'network_tile.c',
  'network_training.c', 'projection.c', 'projection_single.c', 'rows.c',
)
builds = []
foreach isa, flags : instruction_sets
  builds += static_library(
    isa, vectorised,
    c_args: c_args + flags + ['-DASPDD_ISA=' + isa],
    dependencies: dependencies,
    gnu_symbol_visibility: 'hidden',
  )
endforeach

modules = [
  'choice', 'classifier', 'compiled_model', 'covariance', 'evaluate', 'factor', 'genz_keister',
  'jumps', 'likeliest', 'linear', 'link', 'maps', 'mixture', 'mixture_evidence', 'network',
  'network_process', 'newton', 'normals', 'posterior', 'process', 'product', 'product_evidence',
  'recurrence', 'reduction', 'registry', 'runtime', 'selection', 'tasks', 'terms',
]
declarations = files(
  'covariance.pxd', 'evaluate.pxd', 'factor.pxd', 'jumps.pxd', 'linear.pxd', 'link.pxd',
  'matrix.pxd', 'mixture.pxd', 'network.pxd', 'newton.pxd', 'process.pxd', 'product.pxd',
)

sources = []
outputs = ['memory_views.c']
foreach name : modules
  sources += name + '.pyx'
  outputs += name + '.c'
endforeach
translated = custom_target(
  input: sources,
  output: outputs,
  depend_files: declarations,
  command: [py, files('translate.py'), '@OUTDIR@', cython_args, '@INPUT@'],
)

# It has no loop over data, and optimising it further would make it the longest step of the build.
py.extension_module(
  'memory_views', translated[0],
  override_options: ['optimization=1'],
  subdir: 'aspdd/_core',
  install: true,
)

number = 0
foreach name : modules
  number += 1
  py.extension_module(
    name, translated[number],
    c_args: c_args,
    link_with: builds,
    include_directories: include_directories('.'),
    dependencies: dependencies,
    subdir: 'aspdd/_core',
    install: true,
  )
endforeach
