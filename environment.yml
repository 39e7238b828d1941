# conda env create -f environment.yml
name: tec-workbench
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cartopy>=0.23
  - h5py>=3.13
  - ipympl>=0.9.4
  - ipython>=8.20
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - llvmlite>=0.43
  - matplotlib-base>=3.9  # plain matplotlib would bring Qt
  - netcdf4>=1.7
  - numba>=0.60
  - numpy>=2.0
  - pandas>=2.2.2
  - pillow>=10
  - python-dateutil>=2.9
  - requests>=2.31
  - scipy>=1.13
  - shapely>=2.0.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - traitlets>=5.14
  - xarray>=2024.7
  - pip
  - pip:
      - georinex>=1.16.2
      - hatanaka>=2.8
      - ncompress>=1.0
      - ppigrf>=2.1
      - pymsis>=0.11
      - pymsis<0.12; sys_platform == 'darwin'
      - --editable .
