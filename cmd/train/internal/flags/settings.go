package flags

import (
	"flag"
	"fmt"
	"io"
	"slices"
)

// Settings is flags and their values, as text. A checkpoint holds its run's.
type Settings map[string]string

// Has reports whether any of the flags was given.
func (s Settings) Has(flags ...string) bool {
	return slices.ContainsFunc(flags, func(name string) bool { _, given := s[name]; return given })
}

// Take removes a flag and returns its value.
func (s Settings) Take(name string) string {
	defer delete(s, name)
	return s[name]
}

// recorder is a flag that also notes its value, in one spelling where it has one.
type recorder struct {
	*flag.Flag
	into Settings
}

func (r recorder) String() string { return "" }

func (r recorder) IsBoolFlag() bool {
	b, ok := r.Value.(interface{ IsBoolFlag() bool })
	return ok && b.IsBoolFlag()
}

func (r recorder) Set(text string) error {
	err := r.Value.Set(text)
	r.into[r.Name] = text
	if r.Value.String() != "" {
		r.into[r.Name] = r.Value.String()
	}
	return err
}

// Read takes train's flags and some extra ones. Where a command allows it, an
// argument that is not a flag is the value of --resume.
func Read(command string, args []string, folder bool, extra ...string) (Settings, error) {
	known, s := new(Options).flags(), Settings{}
	f := flag.NewFlagSet(command, flag.ContinueOnError)
	for _, name := range extra {
		known.String(name, "", "")
	}
	known.VisitAll(func(each *flag.Flag) { f.Var(recorder{each, s}, each.Name, "") })
	f.SetOutput(io.Discard)
	if err := f.Parse(args); err != nil {
		return nil, err
	}
	args = f.Args()
	if folder && len(args) > 0 && !s.Has("resume") {
		s["resume"], args = args[0], args[1:]
	}
	return s, ParseAll(f, args)
}

// ParseAll is f.Parse for a command that takes nothing but flags.
func ParseAll(f *flag.FlagSet, args []string) error {
	err := f.Parse(args)
	if err == nil && f.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q: %s takes only flags", f.Arg(0), f.Name())
	}
	return err
}

// Only refuses the flags that a command has no use for.
func (s Settings) Only(command string, allowed ...string) error {
	for name := range s {
		if !slices.Contains(allowed, name) {
			return fmt.Errorf("--%s does not apply to %s", name, command)
		}
	}
	return nil
}

// Default returns the value that a flag has when it is not given, and no other flag bears on it.
func Default(name string) string { return new(Options).flags().Lookup(name).DefValue }
