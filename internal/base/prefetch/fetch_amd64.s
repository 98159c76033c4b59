#include "go_asm.h"
#include "textflag.h"

// func fetch(spans []span)
TEXT ·fetch(SB), NOSPLIT, $0-24
	MOVQ spans_base+0(FP), SI
	MOVQ spans_len+8(FP), CX

span:
	DECQ CX
	JL   done
	MOVQ span_from(SI), AX
	MOVQ span_to(SI), BX
	ADDQ $span__size, SI

line:
	PREFETCHT1 (AX)
	ADDQ       $const_lineSize, AX
	CMPQ       AX, BX
	JB         line
	JMP        span

done:
	RET

// func own(start unsafe.Pointer, size uintptr)
TEXT ·own(SB), NOSPLIT, $0-16
	MOVQ start+0(FP), AX
	MOVQ size+8(FP), BX
	ADDQ AX, BX

line:
	BYTE $0x0f; BYTE $0x0d; BYTE $0x08 // PREFETCHW (AX), which the assembler lacks
	ADDQ $const_lineSize, AX
	CMPQ AX, BX
	JB   line
	RET
