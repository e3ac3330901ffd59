//go:build !gpu

package cuda

import (
	"errors"
	"fmt"
)

var errNoTag = errors.New("this program was built without the tag gpu; build it with make train-gpu, or see docs/gpu.md")

func countDevices() (int, error) { return 0, errNoTag }

func open(int) (Device, error) { return nil, fmt.Errorf("%w: %w", ErrUnavailable, errNoTag) }
