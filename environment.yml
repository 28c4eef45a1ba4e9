# For conda: conda env create -f environment.yml
name: gr-upif
channels:
  - conda-forge
dependencies:
  - python>=3.10
  - gnuradio>=3.10
  - numpy
  - scipy
  - numba<0.69
  - rich
  - cryptography>=43
  - pysoundfile
  - matplotlib-base
  - pip
  - pip:
      - .
