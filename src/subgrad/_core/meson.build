c = meson.get_compiler('c')
cython = meson.get_compiler('cython')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
libm = c.find_library('m', required: false)

# The kernels are compiled once per instruction set, and dispatch.c picks at run time.
instruction_sets = {'portable': []}
dispatch_args = []
if host_machine.cpu_family() == 'x86_64' and c.get_argument_syntax() == 'gcc'
  instruction_sets += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mavx512vl', '-mfma']}
  dispatch_args += '-DSG_DISPATCH_X86'
endif
variants = []
foreach name, flags : instruction_sets
  variants += static_library(
    name, 'kernels/kernels.c', c_args: flags + ['-DSG_TABLE=sg_' + name, '-DSG_NAME="' + name + '"'], pic: true,
  )
endforeach
kernels = static_library('kernels', 'kernels/dispatch.c', c_args: dispatch_args, link_with: variants, pic: true)

checks = get_option('bounds_checks') ? 'True' : 'False'
cython_args = [
  '--shared=subgrad._core.cython_utility',
  '-I', meson.project_source_root() / 'src',
  '-X', 'boundscheck=' + checks + ',initializedcheck=' + checks,
  '-X', 'wraparound=False,cdivision=True,binding=False,auto_pickle=False',
  # Each run makes compiled objects of its own, so threads share only data that they read.
  '-X', 'freethreading_compatible=True',
]
# Neither flag changes a result. They let loops with comparisons and roots be vectorized.
c_args = c.get_supported_arguments('-fno-math-errno', '-fno-trapping-math')

utility = custom_target(
  output: 'cython_utility.c',
  command: [cython.cmd_array(), '-3', '-X', 'freethreading_compatible=True', '--generate-shared=@OUTPUT@'],
)
py.extension_module('cython_utility', utility, subdir: 'subgrad/_core', install: true)

# One build folder holds all modules, so their names are unique.
modules = {
  'run': ['budget', 'method'],
  'linalg': ['arrays', 'vector', 'matrix', 'lines', 'stored', 'operator', 'cg', 'cholesky', 'basis', 'qp',
    'selection', 'compensated', 'blocks', 'stencil', 'summaries', 'independence'],
  'objectives': ['objective', 'norms', 'function', 'algebra', 'smooth', 'losses', 'distances', 'max_affine', 'pieces',
    'lagrangian', 'terms'],
  'atoms': ['prox', 'atom', 'separable', 'radial', 'maximum', 'blockwise'],
  'factor': ['pattern', 'ordering', 'structure', 'factor', 'supernodal', 'system'],
  'stages': ['halpern', 'accelerated', 'nested', 'barrier', 'intervals', 'cones', 'watch', 'interior',
    'ratio_test', 'pivoting', 'slacks', 'path', 'passes', 'descent', 'coordinates', 'misses'],
  'sets': ['convex_set', 'affine', 'simple', 'simplex', 'ellipsoid', 'hull', 'least_distance'],
  'geometry': ['bregman', 'equations', 'level'],
  'steps': ['sequence', 'rules', 'distance'],
  'solvers': [
    'search', 'ruled', 'infeasible_point', 'non_monotone', 'inexact_projection', 'primal_step', 'constrained',
    'switching', 'whitening', 'pool', 'bundle', 'dilation', 'volume',
  ],
}
headers = include_directories('kernels')
numpy = dependency('numpy')
foreach folder, names : modules
  foreach name : names
    source = custom_target(
      input: folder / name + '.pyx',
      output: name + '.c',
      depfile: name + '.c.dep',
      command: [cython.cmd_array(), '-3', '-M', '--fast-fail', cython_args, '@INPUT@', '-o', '@OUTPUT@'],
    )
    py.extension_module(
      name, source, c_args: c_args, include_directories: headers,
      dependencies: [openmp, libm] + (name == 'arrays' ? [numpy] : []),
      link_with: name == 'vector' ? kernels : [], subdir: 'subgrad/_core' / folder, install: true,
    )
  endforeach
endforeach
