# Dask workers through Slurm:  sweep run STUDY --out STORE --cluster configs/clusters/slurm.yaml
# Run it from a folder that the compute nodes can see. docs/clusters.md lists the other keys.
kind: slurm          # or pbs, sge, lsf
jobs: 4
cores: 16            # for each job
memory: 8GB
walltime: 01:00:00
# queue: short
# account: my-project
# job_script_prologue: [module load python]
