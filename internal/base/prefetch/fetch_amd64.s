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
