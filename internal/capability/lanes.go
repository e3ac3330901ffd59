package capability

import "github.com/curvopt/curvopt/kernels"

// Job is some sequences of kernel calls, which are its lanes. No lane writes what another reads or writes.
type Job interface {
	// RunLane makes one lane's calls, on a device that is valid until it returns.
	RunLane(d kernels.Device, lane int)
}

// Lanes runs several independent sequences of kernels at once. That pays where each kernel is too short to be
// shared between threads.
type Lanes interface {
	// RunLanes gives each lane to one thread. A lane goes to the same thread from one job to the next, unless
	// that thread is late.
	RunLanes(count int, job Job)
	Threads() int
}

// RunLanes runs a job's lanes, at once if d can.
func RunLanes(d kernels.Device, count int, job Job) {
	if lanes := Of(d).Lanes; lanes != nil {
		lanes.RunLanes(count, job)
		return
	}
	for lane := range count {
		job.RunLane(d, lane)
	}
}

// Threads returns how many lanes d runs at once.
func Threads(d kernels.Device) int {
	if lanes := Of(d).Lanes; lanes != nil {
		return lanes.Threads()
	}
	return 1
}
