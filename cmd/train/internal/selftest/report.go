package selftest

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Report is all that a test found, in the form of its JSON file.
type Report struct {
	Passed bool `json:"passed"`
	// Failure says why it did not pass.
	Failure   string  `json:"failure,omitempty"`
	Device    string  `json:"device,omitempty"`
	Driver    string  `json:"driver,omitempty"`
	Simulated bool    `json:"simulated"`
	Reference string  `json:"reference,omitempty"`
	Go        string  `json:"go"`
	Kernels   []Check `json:"kernels"`
	Methods   []Check `json:"methods"`
}

// Check is a Result. Its error is nil if that is not finite, and its times are 0 on a simulated device.
type Check struct {
	Name        string   `json:"name"`
	Type        string   `json:"type"`
	Passed      bool     `json:"passed"`
	Error       *float64 `json:"error"`
	Allowed     float64  `json:"allowed"`
	DeviceMS    float64  `json:"device_ms,omitempty"`
	ReferenceMS float64  `json:"cpu_ms,omitempty"`
}

// Refused returns the report of a test that could not begin.
func Refused(err error) *Report { return &Report{Failure: err.Error(), Go: runtime.Version()} }

// Describe returns the report of a test that has yet to run.
func Describe(device, reference kernels.Device) *Report {
	return &Report{
		Device: device.Name(), Driver: capability.Of(device).Driver, Simulated: strings.Contains(device.Name(), "simulated"),
		Reference: reference.Name(), Go: runtime.Version(),
	}
}

// Run fills in the rest. The error is also its failure.
func (r *Report) Run(ctx context.Context, device, reference kernels.Device) error {
	t := Test{Device: device, Reference: reference, Scale: Full, Timed: true}
	if r.Simulated {
		t.Scale, t.Timed = Small, false
	}
	results, err := t.Kernels()
	if r.Kernels = t.checks(results); err == nil {
		results, err = t.Methods(ctx)
		r.Methods = t.checks(results)
	}
	all := slices.Concat(r.Kernels, r.Methods)
	count := len(all)
	if wrong := len(slices.DeleteFunc(all, func(c Check) bool { return c.Passed })); err == nil && wrong > 0 {
		err = fmt.Errorf("%d of %d checks gave wrong results", wrong, count)
	}
	if r.Passed = err == nil; err != nil {
		r.Failure = err.Error()
	}
	return err
}

func (t Test) checks(results []Result) (checks []Check) {
	for _, r := range results {
		c := Check{Name: r.Name, Type: r.DType.String(), Passed: r.Passed(), Allowed: r.Allowed}
		if numeric.Finite(r.Error) {
			c.Error = &r.Error
		}
		if t.Timed {
			c.DeviceMS, c.ReferenceMS = r.Time.Seconds()*1e3, r.ReferenceTime.Seconds()*1e3
		}
		checks = append(checks, c)
	}
	return checks
}
