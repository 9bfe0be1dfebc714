# From the checkout: conda env create -f environment.yml
name: gccp
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - make
  - pip:
      - -c constraints.txt
      - -e .[openai,pyserini,irds,slurm,ray,analysis]
