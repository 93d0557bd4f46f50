package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The tail's lanes are in K1 with AVX-512. With AVX2 they are in Y15.
var (
	tailOpmask = reg.K1
	tailVector = reg.Y15
)

func (x *x86) hasOpmasks() bool { return x.lanes == 16 }

func (x *x86) register(v vector) reg.Register { return sized(v, x.lanes) }

func sized(v vector, lanes int) reg.Register {
	return reg.Vector.Lookup(reg.Index(v), map[int]reg.Spec{4: reg.S128, 8: reg.S256, 16: reg.S512}[lanes])
}

func (x *x86) setTail(lanes integer) {
	if x.hasOpmasks() {
		x.MOVQ(operand.I32(-1), x86Scratch)
		x.BZHIQ(x.operand(lanes), x86Scratch, x86Scratch)
		x.KMOVW(x86Scratch.As32(), tailOpmask)
		return
	}
	x.LEAQ(x.masks.Offset(x.lanes*floatSize), x86Scratch)
	x.NEGQ(x.operand(lanes))
	x.VMOVUPS(operand.Mem{Base: x86Scratch}.Idx(x86Integers[lanes.id], floatSize), tailVector)
	x.NEGQ(x.operand(lanes))
}

func (x *x86) load(dst vector, a address, s span) {
	switch {
	case s == whole:
		x.VMOVUPS(x.memory(a), x.register(dst))
	case x.hasOpmasks():
		x.VMOVUPS_Z(x.memory(a), tailOpmask, x.register(dst))
	default:
		x.VMASKMOVPS(x.memory(a), tailVector, x.register(dst))
	}
}

func (x *x86) store(a address, src vector, s span) {
	switch {
	case s == whole:
		x.VMOVUPS(x.register(src), x.memory(a))
	case x.hasOpmasks():
		x.VMOVUPS(x.register(src), tailOpmask, x.memory(a))
	default: // AMD's masked stores are slow, so a full tail avoids them
		partial, done := x.machine.newLabel("partial"), x.machine.newLabel("done")
		x.VMOVMSKPS(tailVector, x86Scratch.As32())
		x.CMPB(x86Scratch.As8(), operand.U8(0xff))
		x.JNE(operand.LabelRef(partial))
		x.store(a, src, whole)
		x.jump(done)
		x.label(partial)
		x.VMASKMOVPS(x.register(src), tailVector, x.memory(a))
		x.label(done)
	}
}

func (x *x86) loadBytes(dst vector, a address) {
	x.VPMOVZXBD(x.memory(a), x.register(dst))
	x.VCVTDQ2PS(x.register(dst), x.register(dst))
}

func (x *x86) loadDoubles(dst vector, a address)  { x.VCVTPS2PD(x.memory(a), x.register(dst)) }
func (x *x86) broadcast(dst vector, a address)    { x.VBROADCASTSS(x.memory(a), x.register(dst)) }
func (x *x86) broadcastField(dst vector, f field) { x.VBROADCASTSS(x.operand(f), x.register(dst)) }
func (x *x86) root(dst, src vector)               { x.VSQRTPS(x.register(src), x.register(dst)) }
func (x *x86) fma(sum, a, b vector)               { x.VFMADD231PS(x.register(b), x.register(a), x.register(sum)) }
func (x *x86) fmaDoubles(sum, a, b vector) {
	x.VFMADD231PD(x.register(b), x.register(a), x.register(sum))
}

func (x *x86) constantBits(dst vector, bits uint32) {
	if bits == 0 {
		x.apply(xor, dst, dst, dst)
		return
	}
	if _, known := x.constants[bits]; !known {
		x.constants[bits] = x.ConstData(fmt.Sprintf("bits%08x", bits), operand.U32(bits))
	}
	x.VBROADCASTSS(x.constants[bits], x.register(dst))
}

func (x *x86) apply(op operation, dst, a, b vector) {
	instructions := [...]func(...operand.Op){
		add: x.VADDPS, subtract: x.VSUBPS, multiply: x.VMULPS, divide: x.VDIVPS, maximum: x.VMAXPS,
		or: x.VORPS, xor: x.VXORPS, addInt: x.VPADDD, multiplyInt: x.VPMULLD,
	}
	instructions[op](x.register(b), x.register(a), x.register(dst))
}

func (x *x86) shift(dst, src vector, left int) {
	if left < 0 {
		x.VPSRLD(operand.U8(-left), x.register(src), x.register(dst))
		return
	}
	x.VPSLLD(operand.U8(left), x.register(src), x.register(dst))
}

func (x *x86) fmaLoad(sum, a vector, b address, s span) {
	switch {
	case s == whole:
		x.VFMADD231PS(x.memory(b), x.register(a), x.register(sum))
	case x.hasOpmasks():
		x.VFMADD231PS(x.memory(b), x.register(a), tailOpmask, x.register(sum))
	default:
		x.machine.borrow(func(v vector) {
			x.load(v, b, s)
			x.fma(sum, a, v)
		})
	}
}

func (x *x86) fmaBroadcast(sum, a vector, b address) {
	if x.hasOpmasks() {
		x.VFMADD231PS_BCST(x.memory(b), x.register(a), x.register(sum))
		return
	}
	x.machine.borrow(func(v vector) {
		x.broadcast(v, b)
		x.fma(sum, a, v)
	})
}

func (x *x86) choose(dst vector, c comparison, a, b, then, otherwise vector) {
	const orderedGreater = operand.U8(0x1e)
	compare := func(result operand.Op) {
		switch c {
		case greaterFloat:
			x.VCMPPS(orderedGreater, x.register(b), x.register(a), result)
		case greaterInt:
			x.VPCMPGTD(x.register(b), x.register(a), result)
		case equalInt:
			x.VPCMPEQD(x.register(b), x.register(a), result)
		}
	}
	if x.hasOpmasks() {
		compare(reg.K2)
		x.VBLENDMPS(x.register(then), x.register(otherwise), reg.K2, x.register(dst))
		return
	}
	x.machine.borrow(func(holds vector) {
		compare(x.register(holds))
		x.VBLENDVPS(x.register(holds), x.register(then), x.register(otherwise), x.register(dst))
	})
}

// transposeTile takes 8×8 values in 256-bit registers. Rows r and r+4 are loaded into the halves of one
// register, which leaves two 4×4 transposes within halves for each side of the tile.
func (x *x86) transposeTile(out, outStride, in, inStride integer) {
	x.machine.scope(func() {
		var rows [8]vector
		var pairs [4]vector
		for i := range rows {
			rows[i] = x.machine.vector()
		}
		for i := range 4 {
			pairs[i] = x.machine.vector()
		}
		y := func(v vector) reg.Register { return sized(v, 8) }
		for r := range 8 {
			for side := range 2 {
				half, row := x.memory(at(in).plus(16*side)), rows[4*side+r%4]
				if r < 4 {
					x.VMOVUPS(half, sized(row, 4))
				} else {
					x.VINSERTF128(operand.U8(1), half, y(row), y(row))
				}
			}
			x.increase(in, inStride)
		}
		for side := range 2 {
			quad := rows[4*side:]
			for i := range 2 {
				x.VUNPCKLPS(y(quad[2*i+1]), y(quad[2*i]), y(pairs[i]))
				x.VUNPCKHPS(y(quad[2*i+1]), y(quad[2*i]), y(pairs[2+i]))
			}
			for i := range 4 {
				x.VSHUFPS([]operand.U8{0x44, 0xee}[i%2], y(pairs[i&2+1]), y(pairs[i&2]), y(quad[i]))
				x.VMOVUPS(y(quad[i]), x.memory(at(out)))
				x.increase(out, outStride)
			}
		}
	})
}
