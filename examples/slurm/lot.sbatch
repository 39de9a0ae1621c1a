#!/usr/bin/env bash
#SBATCH --job-name=waferfit
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --gpus-per-node=4
#SBATCH --time=00:30:00
#SBATCH --requeue
# Usage: sbatch lot.sbatch LOT_FOLDER OUTPUT_FOLDER. Both must be on a file system that all nodes share.
# Each rank takes one GPU. After a requeue, --resume carries on where the job was stopped.
set -euo pipefail
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK

# From Slurm 22.05 to 23.02, srun does not inherit --cpus-per-task.
srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" waferfit run "$1" --resume -o "$2/model"
srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" waferfit mc "$2/model/model.json" --samples 1e10 --resume -o "$2/mc"
