package main

import "testing"

// The last digits depend on the instruction set, so the output itself is not compared.
func TestItLearnsTheDigits(t *testing.T) {
	if accuracy, err := train(); err != nil || !(accuracy >= 0.9) {
		t.Errorf("accuracy %v: %v", accuracy, err)
	}
}
