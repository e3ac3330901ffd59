//go:build gpu

package cuda

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"sync"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/seal"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

//go:generate toolchain/ptx.sh

//go:embed kernels.ptx
var ptx string

// Driver statuses that gorgonia.org/cu has no name for.
const (
	stubLibrary           = 34
	unsupportedPTXVersion = 222
)

// minDriver is CUDA 12.0, as the driver writes it.
const minDriver = 12_000

// device is a GPU, or the view of one whose large matrix products may be in TF32.
type device struct {
	*state
	tf32   bool
	offers capability.Set
}

type state struct {
	name      string
	gpu       cu.Device
	maxBlocks int            // enough to fill the GPU
	host      kernels.Device // for conversions in host memory

	mu                     sync.Mutex // guards the rest, and the order of launches
	err                    error
	closed                 bool
	context                cu.CUContext
	module                 *cu.Module
	attached               bool // the goroutine is on a thread that has the context
	blas                   blasHandle
	waves, sweeps          launcher
	convolution, attention cu.Function
	live                   map[*allocation]bool
	queue
	workMemory
	mailbox
	staging
}

func open(ordinal int) (Device, error) {
	shared := &state{host: cpu.New(1), live: map[*allocation]bool{}}
	d, rounding := newDevice(shared), newDevice(shared)
	// Tensor cores do attention's arithmetic in less time than the fused kernel saves.
	rounding.tf32, rounding.offers.Attender, d.offers.TF32 = true, nil, rounding
	d.schedule.Heaviest = argWords
	if err := d.find(ordinal); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	version := cu.Version()
	d.offers.Driver = fmt.Sprintf("CUDA %d.%d", version/1000, version%1000/10)
	var err error
	if d.context, err = d.gpu.RetainPrimaryCtx(); err != nil {
		return nil, fmt.Errorf("cannot start %s: %w: see whether another program holds it with nvidia-smi", d.name, err)
	}
	if err := d.start(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func newDevice(s *state) *device {
	d := &device{state: s}
	d.offers = capability.Set{Device: d, Symmetric: d, Queue: d, Lanczos: d, Steihaug: d, Packer: d, Sweeper: d, Attender: d}
	return d
}

// countDevices checks the driver. Without an error, there is at least one GPU.
func countDevices() (int, error) {
	const install = "install NVIDIA's driver, version 525 or later"
	count, err := cu.NumDevices()
	switch {
	case is(err, stubLibrary):
		return 0, fmt.Errorf("%w: %s", driverError(), install)
	case errors.Is(err, cu.NoDevice), err == nil && count == 0:
		return 0, errors.New("the driver sees no device: check nvidia-smi and CUDA_VISIBLE_DEVICES")
	case err != nil:
		return 0, fmt.Errorf("the driver does not start (%w): check nvidia-smi, and restart after a driver update", err)
	case cu.Version() < minDriver:
		return 0, fmt.Errorf("the driver is for CUDA %d: %s", cu.Version()/1000, install)
	}
	return count, nil
}

// find chooses the GPU.
func (d *device) find(ordinal int) error {
	count, err := countDevices()
	if err != nil {
		return err
	}
	if ordinal < 0 || ordinal >= count {
		return fmt.Errorf("there is no device %d: choose from 0 to %d", ordinal, count-1)
	}
	if d.gpu, err = cu.GetDevice(ordinal); err != nil {
		return err
	}
	model, nameErr := d.gpu.Name()
	major, majorErr := d.gpu.Attribute(cu.ComputeCapabilityMajor)
	processors, err := d.gpu.Attribute(cu.MultiprocessorCount)
	d.name, d.maxBlocks = fmt.Sprintf("cuda:%d (%s)", ordinal, model), 16*processors
	err = errors.Join(nameErr, majorErr, err)
	if err == nil && major < 7 {
		err = fmt.Errorf("%s has compute capability %d: the kernels need 7.0 or later", d.name, major)
	}
	return err
}

func (d *device) start() error {
	d.enter()
	defer d.leave()
	d.attach()
	if d.err != nil {
		return d.err
	}
	module, err := cu.LoadData(ptx)
	if is(err, unsupportedPTXVersion) {
		return errors.New("the driver is too old for the kernels: install version 525 or later")
	} else if err != nil {
		return fmt.Errorf("the driver cannot compile the kernels: %w", err)
	}
	d.module = &module
	if err := d.loadKernels(module); err != nil {
		return err
	}
	if err := d.blas.open(); err != nil {
		return fmt.Errorf("%w: cuBLAS does not start (%w): put the folder of libcublas.so.12 in LD_LIBRARY_PATH, and check that the GPU has free memory", ErrUnavailable, blasError(err))
	}
	if d.ring, err = d.allocate(ringSize); err != nil {
		return err
	}
	d.box, err = d.allocate(mailboxSize * word)
	return err
}

func (d *device) loadKernels(module cu.Module) (err error) {
	if d.convolution, err = loadKernel(module, "convolution", unsafe.Sizeof(convArgs{})); err != nil {
		return err
	}
	d.attention, err = loadKernel(module, "attention", unsafe.Sizeof(attentionArgs{}))
	return cmp.Or(err, d.waves.load(module, "wave", blockSize), d.sweeps.load(module, "sweep", sweepBlock))
}

// is compares a driver's error with a status code. The type has no exported name.
func is(err error, status int64) bool {
	v := reflect.ValueOf(err)
	return v.CanInt() && v.Int() == status
}

// enter locks the device, and reports whether it is fit for work. leave must follow either way.
func (d *device) enter() bool {
	d.mu.Lock()
	return d.err == nil
}

// attach makes the context current, for calls of the driver. A context belongs to a thread, so the
// goroutine stays on this one until leave.
func (d *device) attach() {
	if d.attached || d.closed {
		return
	}
	runtime.LockOSThread()
	d.attached = true
	d.fail("selecting the context", cu.SetCurrentContext(d.context))
}

func (d *device) leave() {
	if d.attached {
		d.attached = false
		runtime.UnlockOSThread()
	}
	d.mu.Unlock()
}

// fail keeps the first error. A kernel's fault surfaces in some later call.
func (d *device) fail(doing string, err error) {
	if err != nil && d.err == nil {
		d.err = fmt.Errorf("cuda: %s failed in or before %s (%w): restart the program, and check the GPU with train selftest", d.name, doing, err)
	}
}

func (d *device) Name() string                  { return d.name }
func (d *device) Sealed(t seal.Token)           { capability.Answer(t, d) }
func (d *device) Capabilities() *capability.Set { return &d.offers }

// Err launches the queue if that writes to a tensor. Every call that does so ends here, so a program's
// own CUDA work on the default stream comes after it.
func (d *device) Err() error {
	d.enter()
	defer d.leave()
	if d.writesTensor {
		d.flush()
	}
	return d.err
}

func (d *device) Close() error {
	healthy := d.enter()
	defer d.leave()
	if d.closed {
		return nil
	}
	d.flush()
	d.attach()
	errs := []error{cu.Synchronize(), d.blas.close(), d.unpin()}
	d.busy = false
	for a := range d.live {
		errs = append(errs, d.free(a))
	}
	if d.module != nil {
		errs = append(errs, d.module.Unload())
	}
	if !healthy {
		errs = nil // they repeat the failure, and releasing the context frees the rest
	}
	d.pinned, d.closed, d.err = nil, true, errors.New("cuda: the device is closed")
	return errors.Join(append(errs, d.gpu.ReleasePrimaryCtx())...)
}
