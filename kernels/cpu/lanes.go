package cpu

import (
	"github.com/curvopt/curvopt/internal/lanes"
	"github.com/curvopt/curvopt/kernels/cpu/internal/parallel"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

type lanesJob struct {
	threads []*device
	job     lanes.Job
}

func (d *device) RunLanes(count int, job lanes.Job) {
	parallel.For(d.team, count, lanesJob{threads: d.threads, job: job})
}

func (d *device) Threads() int { return d.team.Size() }

func (j lanesJob) Run(thread, lane int) {
	defer simd.Flush().Restore()
	j.job.RunLane(j.threads[thread], lane)
}
