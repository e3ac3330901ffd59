package memory

import (
	"errors"
	"testing"
	"testing/fstest"
)

func TestTheTightestLimitCounts(t *testing.T) {
	const machine = "MemTotal: 9000 kB\nMemAvailable: 4000 kB\nSwapFree: 96 kB\n"
	for want, files := range map[int64]map[string]string{
		4096 << 10: {"proc/self/cgroup": "0::/a\n", "sys/fs/cgroup/a/memory.max": "max\n"},
		750: {
			"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "5000\n", "sys/fs/cgroup/a/memory.max": "1000\n",
			"sys/fs/cgroup/a/memory.current": "300\n", "sys/fs/cgroup/a/memory.stat": "anon 250\ninactive_file 50\n",
		},
		1900: {
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/outside/the/container\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "2000\n", "sys/fs/cgroup/memory/memory.usage_in_bytes": "100\n",
		},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte(machine)}}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := physical(root); got != want {
			t.Errorf("%v leaves %d bytes, want %d", files, got, want)
		}
	}
}

func TestReserve(t *testing.T) {
	if short, ok := errors.AsType[*Shortage](Reserve(1 << 50)); !ok || short.Request != 1<<50 || short.Free <= 0 {
		t.Errorf("a petabyte gives %+v", short)
	}
	if err := Reserve(2 * checkEvery); err != nil {
		t.Error(err)
	}
}
