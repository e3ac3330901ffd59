// Package gputest tests the solvers' use of a GPU: their transfers, their memory and their answer to
// faults. An injected fault breaks every device in its process, so these tests have one to themselves.
package gputest
