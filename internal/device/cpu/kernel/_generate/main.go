// Command _generate writes the kernel package's assembly. Each kernel is described once, for an abstract
// vector machine, and a backend for each instruction set turns the description into instructions.
package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"go/format"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
)

const generator = "internal/device/cpu/kernel/_generate"

type kernel struct {
	Name, Arguments string
	emit            func(*machine)
}

var kernels = []kernel{
	{"gemm", "Gemm", gemm},
	{"sparse", "Sparse", sparse},
	{"mix", "Mix", mix},
	{"copy", "Block", copyRows},
	{"transpose", "Block", transpose},
	{"pool", "Pool", pool},
	{"unpool", "Pool", unpool},
	{"standardise", "Standardise", standardise},
	{"dropout", "Dropout", dropout},
	{"affine", "Affine", affine},
	{"depthwise", "Depthwise", depthwise},
	{"moments", "Moments", moments},
	{"combine", "Combine", combine},
	{"dots", "Dots", dots},
	{"adam", "Adam", adam},
	{"peak", "spin", peak},
}

func mapKernels() (list []kernel) {
	for _, m := range maps {
		list = append(list, kernel{m.name, "Mapping", mapping(m.body)})
	}
	return list
}

// An assembler is a backend that collects one file.
type assembler interface {
	backend
	attach(m *machine)
	source() ([]byte, error)
}

type architecture struct {
	name, constraint string
	targets          []target
	newAssembler     func(target) assembler
}

var architectures = []architecture{
	{"amd64", "!purego", []target{avx2, avx512}, newX86},
	{"arm64", "!purego", []target{neon}, newARM},
	{"other", "purego || !(amd64 || arm64)", nil, nil},
}

//go:embed dispatch.tmpl
var dispatchTemplate string

func main() {
	for _, arch := range architectures {
		for _, t := range arch.targets {
			write(fmt.Sprintf("gen_%s_%s.s", strings.ToLower(t.name), arch.name), assemble(t, arch.newAssembler(t)))
		}
		write("gen_"+arch.name+".go", dispatch(arch))
	}
}

func assemble(t target, a assembler) []byte {
	for _, k := range slices.Concat(kernels, mapKernels()) {
		m := &machine{backend: a, target: t, argumentType: k.Arguments}
		a.attach(m)
		a.begin(k.Name + t.name)
		k.emit(m)
		a.end()
	}
	source, err := a.source()
	if err != nil {
		log.Fatal(err)
	}
	return source
}

// dispatch writes the Go side: declarations, block sizes, and the choice between assembly and its Go reference.
func dispatch(arch architecture) []byte {
	type set struct {
		Name               string
		Lanes, Panel, Tile int
		Sparse             map[int]int
	}
	page := struct {
		Generator, Constraint string
		Kernels, Maps         []kernel
		Sets                  []set
	}{Generator: generator, Constraint: arch.constraint, Kernels: kernels, Maps: mapKernels()}
	for _, t := range arch.targets {
		sparse := map[int]int{}
		for _, runs := range sparseRuns {
			sparse[runs] = t.sparseWidth(runs) * t.lanes
		}
		page.Sets = append(page.Sets, set{t.name, t.lanes, len(t.gemmRows) * t.lanes, t.tile, sparse})
	}
	var text bytes.Buffer
	if err := template.Must(template.New("").Parse(dispatchTemplate)).Execute(&text, page); err != nil {
		log.Fatal(err)
	}
	source, err := format.Source(text.Bytes())
	if err != nil {
		log.Fatal(err)
	}
	return source
}

func write(name string, content []byte) {
	if err := os.WriteFile(filepath.Join("..", name), content, 0o644); err != nil {
		log.Fatal(err)
	}
}
