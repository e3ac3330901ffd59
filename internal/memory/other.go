//go:build !linux

package memory

func measure() room { return room{physical: unlimited, virtual: unlimited} }
