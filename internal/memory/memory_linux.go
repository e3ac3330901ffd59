package memory

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// arena is how much address space Go takes at a time.
const arena = 64 << 20

func measure() room {
	root := os.DirFS("/")
	status := readFigures(root, "proc/self/status")
	return room{
		physical: physical(root),
		virtual:  min(rlimit(syscall.RLIMIT_AS)-status["VmSize"]-arena, rlimit(syscall.RLIMIT_DATA)-status["VmData"]),
		resident: status["RssAnon"],
	}
}

func rlimit(resource int) int64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(resource, &limit) != nil {
		return unlimited
	}
	return int64(min(limit.Cur, unlimited))
}

// hierarchy is the names of one version of control groups.
type hierarchy struct {
	controller, mount, limit, usage, cachePrefix string
}

var hierarchies = []hierarchy{
	{controller: "", mount: "sys/fs/cgroup", limit: "memory.max", usage: "memory.current"},
	{controller: "memory", mount: "sys/fs/cgroup/memory", limit: "memory.limit_in_bytes", usage: "memory.usage_in_bytes", cachePrefix: "total_"},
}

// physical returns the least that the machine, and each control group above the process, has left.
func physical(root fs.FS) int64 {
	least, machine := int64(unlimited), readFigures(root, "proc/meminfo")
	if available, known := machine["MemAvailable"]; known {
		least = available + machine["SwapFree"]
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // there may be none
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		for _, h := range hierarchies {
			if len(fields) == 3 && slices.Contains(strings.Split(fields[1], ","), h.controller) {
				least = min(least, h.left(root, path.Clean("/"+fields[2])))
			}
		}
	}
	return least
}

// left goes up to the mount itself, which in a container is the process's own group.
func (h hierarchy) left(root fs.FS, group string) int64 {
	least, dir := int64(unlimited), path.Join(h.mount, group)
	if limit := readNumber(root, path.Join(dir, h.limit)); limit > 0 && limit < unlimited {
		stat := readFigures(root, path.Join(dir, "memory.stat"))
		cache := stat[h.cachePrefix+"inactive_file"] + stat[h.cachePrefix+"active_file"] // which the kernel can drop
		least = limit - readNumber(root, path.Join(dir, h.usage)) + cache
	}
	if group == "/" {
		return least
	}
	return min(least, h.left(root, path.Dir(group)))
}

// readNumber returns 0 for a file that is absent, or says "max".
func readNumber(root fs.FS, name string) int64 {
	text, _ := fs.ReadFile(root, name)
	n, _ := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	return n
}

// readFigures reads lines such as "MemAvailable: 12 kB" into bytes.
func readFigures(root fs.FS, name string) map[string]int64 {
	text, _ := fs.ReadFile(root, name) // what is absent sets no limit
	figures := map[string]int64{}
	for line := range strings.Lines(string(text)) {
		words := strings.Fields(line)
		if len(words) < 2 {
			continue
		}
		n, _ := strconv.ParseInt(words[1], 10, 64)
		if words[len(words)-1] == "kB" {
			n <<= 10
		}
		figures[strings.TrimSuffix(words[0], ":")] = n
	}
	return figures
}
