// Package lanes lets a device run several independent sequences of kernels at once. That pays where each
// kernel is too short to be shared between threads.
package lanes

import "github.com/curvopt/curvopt/kernels"

// Job is some sequences of kernel calls, which are its lanes. No lane writes what another reads or writes.
type Job interface {
	// RunLane makes one lane's calls, on a device that is valid until it returns.
	RunLane(d kernels.Device, lane int)
}

// Device gives each lane to one thread. A lane goes to the same thread from one job to the next, unless
// that thread is late.
type Device interface {
	RunLanes(count int, job Job)
}

// Run runs a job's lanes, at once if d can.
func Run(d kernels.Device, count int, job Job) {
	if threads, ok := d.(Device); ok {
		threads.RunLanes(count, job)
		return
	}
	for lane := range count {
		job.RunLane(d, lane)
	}
}

// Threads returns how many lanes d runs at once.
func Threads(d kernels.Device) int {
	if team, ok := d.(interface{ Threads() int }); ok {
		return team.Threads()
	}
	return 1
}
