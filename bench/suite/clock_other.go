//go:build !unix

package main

import "time"

var began = time.Now()

// cpuTime returns the time on the clock, which is the one thread's on an idle machine.
func cpuTime() time.Duration { return time.Since(began) }
