package cpu

import (
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels/cpu/internal/parallel"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

type lanesJob struct {
	threads []*device
	job     capability.Job
}

func (d *device) RunLanes(count int, job capability.Job) {
	parallel.For(d.team, count, lanesJob{threads: d.threads, job: job})
}

func (d *device) Threads() int { return d.team.Size() }

func (j lanesJob) Run(thread, lane int) {
	defer simd.Flush().Restore()
	j.job.RunLane(j.threads[thread], lane)
}
