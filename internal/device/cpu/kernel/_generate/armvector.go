package main

import "fmt"

// encoding is a NEON instruction that Go's assembler has no mnemonic for, with its registers left at zero.
type encoding struct {
	name string
	bits uint32
}

var (
	armOperations = [...]encoding{
		add: {"fadd", 0x4e20d400}, subtract: {"fsub", 0x4ea0d400}, multiply: {"fmul", 0x6e20dc00}, divide: {"fdiv", 0x6e20fc00},
		maximum: {"fmax", 0x4e20f400}, or: {"orr", 0x4ea01c00}, xor: {"eor", 0x6e201c00},
		addInt: {"add", 0x4ea08400}, multiplyInt: {"mul", 0x4ea09c00},
	}
	armComparisons = [...]encoding{
		greaterFloat: {"fcmgt", 0x6ea0e400}, greaterInt: {"cmgt", 0x4ea03400}, equalInt: {"cmeq", 0x6ea08c00},
	}
	armRoot    = encoding{"fsqrt", 0x6ea1f800}
	armWiden   = encoding{"fcvtl", 0x0e617800}
	armToFloat = encoding{"ucvtf", 0x6e21d800}
)

// word emits e with its destination and one or two sources.
func (a *arm) word(e encoding, registers ...vector) {
	text := e.name
	for i, r := range registers {
		e.bits |= uint32(r) << []int{0, 5, 16}[i]
		text += fmt.Sprint(" v", r)
	}
	a.emit("WORD", fmt.Sprintf("$%#08x // %s", e.bits, text))
}

func view(v vector, lanes string) string { return fmt.Sprintf("V%d.%s", v, lanes) }
func singles(v vector) string            { return view(v, "S4") }
func scalarView(v vector) string         { return fmt.Sprint("F", v) }

func (a *arm) setTail(lanes integer) { a.emit("MOVD", a.operand(lanes), armTail) }

// transfer loads or stores. NEON has no masks, so a tail branches on its length: one lane, two, two and one, or all.
func (a *arm) transfer(at address, s span, move func(mnemonic, memory string), third func(memory string)) {
	base := a.base(at)
	first := offset(at.offset, base)
	if s == whole {
		move("FMOVQ", first)
		return
	}
	full, done := a.machine.newLabel("full"), a.machine.newLabel("done")
	a.emit("TBNZ", "$2", armTail, full)
	move("FMOVS", first)
	a.emit("TBZ", "$1", armTail, done)
	move("FMOVD", first)
	a.emit("TBZ", "$0", armTail, done)
	third(offset(at.offset+2*floatSize, base))
	a.jump(done)
	a.label(full)
	move("FMOVQ", first)
	a.label(done)
}

func (a *arm) load(dst vector, at address, s span) {
	a.transfer(at, s, func(mnemonic, memory string) { a.emit(mnemonic, memory, scalarView(dst)) }, func(memory string) {
		a.emit("MOVWU", memory, armSecond)
		a.emit("VMOV", armSecond, view(dst, "S[2]"))
	})
}

func (a *arm) store(at address, src vector, s span) {
	a.transfer(at, s, func(mnemonic, memory string) { a.emit(mnemonic, scalarView(src), memory) }, func(memory string) {
		a.emit("VMOV", view(src, "S[2]"), armSecond)
		a.emit("MOVW", armSecond, memory)
	})
}

func (a *arm) loadBytes(dst vector, at address) {
	a.emit("FMOVS", a.memory(at), scalarView(dst))
	a.emit("VUXTL", view(dst, "B8"), view(dst, "H8"))
	a.emit("VUXTL", view(dst, "H4"), singles(dst))
	a.word(armToFloat, dst, dst)
}

func (a *arm) loadDoubles(dst vector, at address) {
	a.emit("FMOVD", a.memory(at), scalarView(dst))
	a.word(armWiden, dst, dst)
}

func (a *arm) broadcast(dst vector, at address) {
	base := a.base(at)
	if at.offset != 0 {
		a.emit("ADD", immediate(at.offset), base, armFirst)
		base = armFirst
	}
	a.emit("VLD1R", "("+base+")", "["+singles(dst)+"]")
}

func (a *arm) broadcastField(dst vector, f field) {
	a.emit("MOVWU", a.operand(f), armFirst)
	a.emit("VDUP", armFirst, singles(dst))
}

func (a *arm) constantBits(dst vector, bits uint32) {
	if bits == 0 {
		a.emit("VMOVI", "$0", view(dst, "B16"))
		return
	}
	a.emit("MOVD", fmt.Sprintf("$%#x", bits), armFirst)
	a.emit("VDUP", armFirst, singles(dst))
}

func (a *arm) apply(op operation, dst, x, y vector) { a.word(armOperations[op], dst, x, y) }
func (a *arm) root(dst, src vector)                 { a.word(armRoot, dst, src) }
func (a *arm) fma(sum, x, y vector)                 { a.emit("VFMLA", singles(y), singles(x), singles(sum)) }
func (a *arm) fmaDoubles(sum, x, y vector) {
	a.emit("VFMLA", view(y, "D2"), view(x, "D2"), view(sum, "D2"))
}

func (a *arm) shift(dst, src vector, left int) {
	if left < 0 {
		a.emit("VUSHR", immediate(-left), singles(src), singles(dst))
		return
	}
	a.emit("VSHL", immediate(left), singles(src), singles(dst))
}

func (a *arm) fmaLoad(sum, x vector, y address, s span) {
	a.machine.borrow(func(v vector) {
		a.load(v, y, s)
		a.fma(sum, x, v)
	})
}

func (a *arm) fmaBroadcast(sum, x vector, y address) {
	a.machine.borrow(func(v vector) {
		a.broadcast(v, y)
		a.fma(sum, x, v)
	})
}

func (a *arm) choose(dst vector, c comparison, x, y, then, otherwise vector) {
	a.machine.borrow(func(holds vector) {
		a.word(armComparisons[c], holds, x, y)
		a.emit("VBSL", view(otherwise, "B16"), view(then, "B16"), view(holds, "B16"))
		a.apply(or, dst, holds, holds)
	})
}

// transposeTile interleaves rows 0 and 2, and 1 and 3, twice over.
func (a *arm) transposeTile(out, outStride, in, inStride integer) {
	a.machine.scope(func() {
		var rows, next [4]vector
		for i := range rows {
			rows[i], next[i] = a.machine.loaded(at(in), whole), a.machine.vector()
			a.increase(in, inStride)
		}
		for range 2 {
			for i := range rows {
				a.emit([]string{"VZIP1", "VZIP2"}[i%2], singles(rows[i/2+2]), singles(rows[i/2]), singles(next[i]))
			}
			rows, next = next, rows
		}
		for _, row := range rows {
			a.store(at(out), row, whole)
			a.increase(out, outStride)
		}
	})
}
