package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

func printHeading(out io.Writer, m measure, alone bool) {
	columns := []string{"task", "batch", "threads", m.subject + ", samples/s", "peak MB", "share of FMA peak"}
	if !alone {
		columns = append(columns, m.rival+", samples/s", "peak MB", "speed ratio", "range over rounds")
	}
	fmt.Fprintf(out, "### %s\n\n", m.title)
	printCells(out, columns)
	printCells(out, slices.Repeat([]string{"---"}, len(columns)))
}

// printRow compares the first result with the fastest of the others.
func printRow(out io.Writer, j job, results []result, peak float64) {
	subject := results[0]
	cells := append([]string{j.Task, strconv.Itoa(j.Batch), strconv.Itoa(j.Threads)}, subject.cells()...)
	share := "unknown"
	if peak > 0 {
		share = fmt.Sprintf("%.0f%% of %.0f GFLOP/s", 100*median(subject.rates)*subject.Operations/peak, peak/1e9)
	}
	cells = append(cells, share)
	if len(results) > 1 {
		rival := slices.MaxFunc(results[1:], func(a, b result) int { return cmp.Compare(median(a.rates), median(b.rates)) })
		ratios := make([]float64, len(subject.rates))
		for round, rate := range subject.rates {
			ratios[round] = rate / rival.rates[round]
		}
		cells = append(cells, rival.cells()...)
		cells = append(cells,
			fmt.Sprintf("%.2f", median(subject.rates)/median(rival.rates)),
			fmt.Sprintf("%.2f to %.2f", slices.Min(ratios), slices.Max(ratios)))
	}
	printCells(out, cells)
}

func (r result) cells() []string {
	rate, peak := fmt.Sprintf("%.0f", median(r.rates)), "unknown"
	if r.variant != "" {
		rate += " (" + r.variant + ")"
	}
	if r.peakBytes > 0 {
		peak = fmt.Sprintf("%.0f", float64(r.peakBytes)/1e6)
	}
	return []string{rate, peak}
}

func printCells(out io.Writer, cells []string) {
	fmt.Fprintf(out, "| %s |\n", strings.Join(cells, " | "))
}

// printSetting says what the figures were measured on.
func printSetting(out io.Writer, o options, results []result) {
	fmt.Fprintf(out, "- %s, %d logical cores, %s/%s\n",
		cmp.Or(procField("/proc/cpuinfo", "model name"), "unknown processor"), runtime.NumCPU(), runtime.GOOS, runtime.GOARCH)
	var seen []string
	for _, r := range results {
		if !slices.Contains(seen, r.Version) {
			seen = append(seen, r.Version)
			fmt.Fprintln(out, "-", r.Version)
		}
	}
	fmt.Fprintf(out, "- The median of %d rounds of at least %v, taken in turns after a warm-up, on random pixels.\n",
		o.rounds, o.round)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// peakResident is the most memory that a running process has held, or 0 outside Linux.
func peakResident(pid int) int64 {
	field := procField(fmt.Sprintf("/proc/%d/status", pid), "VmHWM")
	kilobytes, _ := strconv.ParseInt(strings.TrimSuffix(field, " kB"), 10, 64)
	return kilobytes << 10
}

// procField is the value of the first "name: value" line of a file, or empty if there is none.
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
