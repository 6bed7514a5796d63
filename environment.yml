# For platforms that have no DOLFINx wheel. docs/install.md says where it has been tested.
#
#   conda env create -f environment.yml
#   conda activate fe-swi
#   pip install --no-deps --editable .
name: fe-swi
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich
  - mpi4py
  - c-compiler
  - python-gmsh>=4.13
  - contourpy>=1.2
  - flopy>=3.9
  - gsw>=3.6
  - lasio>=0.31
  - libdlf>=0.3
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2
  - openpyxl>=3.1
  - pillow>=10
  - pyogrio>=0.10
  - pyproj>=3.7
  - pyvista>=0.47
  - rasterio>=1.4
  - scipy>=1.14
  - shapely>=2
  - threadpoolctl>=3.5
  - pip
  - pytest
  - pytest-xdist>=3.5
