package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

var (
	avx512 = target{name: "AVX512", lanes: 16, integers: 13, vectors: 32, tile: 8, gemmRows: []int{8, 8, 8, 6}}
	avx2   = target{name: "AVX2", lanes: 8, integers: 13, vectors: 15, tile: 8, gemmRows: []int{8, 6}, slowTail: true}
)

// Kernels get every integer register but the stack pointer and these. avo saves the frame pointer.
var (
	x86Arguments = reg.RDI
	x86Scratch   = reg.RAX
	x86Integers  = []reg.GPPhysical{
		reg.RBX, reg.RCX, reg.RDX, reg.RSI, reg.R8, reg.R9, reg.R10, reg.R11, reg.R12, reg.R13, reg.R14, reg.R15, reg.RBP,
	}
)

// x86 is the backend for AVX2 and AVX-512, through avo.
type x86 struct {
	*build.Context
	target
	machine   *machine // lends scratch registers
	slots     []operand.Mem
	constants map[uint32]operand.Mem
	masks     operand.Mem // AVX2: eight lanes on, then eight off
}

func newX86(t target) assembler {
	x := &x86{Context: build.NewContext(), target: t, constants: map[uint32]operand.Mem{}}
	x.ConstraintExpr("!purego")
	if !x.hasOpmasks() {
		x.masks = x.StaticGlobal("masks")
		x.DataAttributes(attr.RODATA | attr.NOPTR)
		for lane := range 2 * t.lanes {
			x.AddDatum(lane*floatSize, operand.I32(lane/t.lanes-1))
		}
	}
	return x
}

func (x *x86) attach(m *machine) { x.machine = m }

func (x *x86) source() ([]byte, error) {
	file, err := x.Result()
	if err != nil {
		return nil, err
	}
	file.Includes = append(file.Includes, "go_asm.h")
	if err := pass.Compile.Execute(file); err != nil {
		return nil, err
	}
	return printer.NewGoAsm(printer.Config{Name: generator}).Print(file)
}

func (x *x86) begin(function string) {
	x.slots = nil
	x.Function(function)
	x.Attributes(attr.NOSPLIT)
	x.SignatureExpr("func(k *byte)")
	x.Load(x.Param("k"), x86Arguments)
}

func (x *x86) end() {
	x.VZEROUPPER()
	x.RET()
}

func (x *x86) operand(v value) operand.Op {
	switch v := v.(type) {
	case imm:
		return operand.I32(v)
	case field:
		return operand.Mem{Symbol: operand.Symbol{Name: v.symbol}, Disp: v.offset, Base: x86Arguments}
	case integer:
		if !v.cold {
			return x86Integers[v.id]
		}
		for len(x.slots) <= v.id {
			x.slots = append(x.slots, x.AllocLocal(8))
		}
		return x.slots[v.id]
	}
	panic(fmt.Sprintf("unknown value %T", v))
}

// operands returns src and dst, of which an instruction can have only one in memory.
func (x *x86) operands(src value, dst integer) (operand.Op, operand.Op) {
	if dst.cold && operand.IsMem(x.operand(src)) {
		x.MOVQ(x.operand(src), x86Scratch)
		return x86Scratch, x.operand(dst)
	}
	return x.operand(src), x.operand(dst)
}

func (x *x86) memory(a address) operand.Mem {
	if a.base.cold || a.index.cold {
		panic("a cold integer in an address")
	}
	mem := operand.Mem{Base: x86Integers[a.base.id], Disp: a.offset}
	if a.scale != 0 {
		mem = mem.Idx(x86Integers[a.index.id], uint8(a.scale))
	}
	return mem
}

func (x *x86) move(dst integer, src value)        { x.MOVQ(x.operands(src, dst)) }
func (x *x86) increase(dst integer, by value)     { x.ADDQ(x.operands(by, dst)) }
func (x *x86) decrease(dst integer, by value)     { x.SUBQ(x.operands(by, dst)) }
func (x *x86) locate(dst integer, a address)      { x.LEAQ(x.memory(a), x.operand(dst)) }
func (x *x86) loadInt32(dst integer, a address)   { x.MOVLQSX(x.memory(a), x.operand(dst)) }
func (x *x86) loadPointer(dst integer, a address) { x.MOVQ(x.memory(a), x.operand(dst)) }
func (x *x86) prefetch(a address)                 { x.PREFETCHT0(x.memory(a)) }
func (x *x86) prefetchFar(a address)              { x.PREFETCHT1(x.memory(a)) }
func (x *x86) jump(label string)                  { x.JMP(operand.LabelRef(label)) }
func (x *x86) label(name string)                  { x.Label(name) }
func (x *x86) comment(text string)                { x.Comment(text) }

func (x *x86) times(dst integer, by value) {
	if by == imm(floatSize) {
		x.SHLQ(operand.U8(2), x.operand(dst))
		return
	}
	x.IMULQ(x.operand(by), x.operand(dst))
}

func (x *x86) jumpIf(a integer, c condition, b value, label string) {
	second, first := x.operands(b, a)
	x.CMPQ(first, second)
	jumps := [...]func(operand.Op){equal: x.JEQ, unequal: x.JNE, less: x.JLT, atMost: x.JLE, greater: x.JGT, atLeast: x.JGE}
	jumps[c](operand.LabelRef(label))
}

func (x *x86) countDown(counter integer, label string) {
	x.DECQ(x.operand(counter))
	x.JNZ(operand.LabelRef(label))
}
