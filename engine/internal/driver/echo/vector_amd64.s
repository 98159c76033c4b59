#include "go_asm.h"
#include "textflag.h"

// A segment is 128 bytes, or four registers.

// func vectorDot(weights *segment, sent *float32, count int) float32
TEXT ·vectorDot(SB), NOSPLIT, $0-28
	MOVQ   weights+0(FP), DI
	MOVQ   sent+8(FP), SI
	MOVQ   count+16(FP), CX
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	VXORPS Y2, Y2, Y2
	VXORPS Y3, Y3, Y3

next:
	VMOVUPS     (SI), Y4
	VMOVUPS     32(SI), Y5
	VMOVUPS     64(SI), Y6
	VMOVUPS     96(SI), Y7
	VFMADD231PS (DI), Y4, Y0
	VFMADD231PS 32(DI), Y5, Y1
	VFMADD231PS 64(DI), Y6, Y2
	VFMADD231PS 96(DI), Y7, Y3
	ADDQ        $128, SI
	ADDQ        $128, DI
	DECQ        CX
	JNZ         next

	VADDPS       Y1, Y0, Y0
	VADDPS       Y3, Y2, Y2
	VADDPS       Y2, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPS       X1, X0, X0
	VHADDPS      X0, X0, X0
	VHADDPS      X0, X0, X0
	VZEROUPPER
	MOVSS        X0, ret+24(FP)
	RET

// func vectorAdapt(f *filter, sent *[taps]float32, shares *[segments]float32, gain float32)
TEXT ·vectorAdapt(SB), NOSPLIT, $0-28
	MOVQ         f+0(FP), DI
	MOVQ         sent+8(FP), SI
	MOVQ         shares+16(FP), BX
	VBROADCASTSS gain+24(FP), Y5
	MOVQ         $const_segments, CX

next:
	VBROADCASTSS (BX), Y4
	VMULPS       Y5, Y4, Y4
	VMOVUPS      (DI), Y0
	VMOVUPS      32(DI), Y1
	VMOVUPS      64(DI), Y2
	VMOVUPS      96(DI), Y3
	VFMADD231PS  (SI), Y4, Y0
	VFMADD231PS  32(SI), Y4, Y1
	VFMADD231PS  64(SI), Y4, Y2
	VFMADD231PS  96(SI), Y4, Y3
	VMOVUPS      Y0, (DI)
	VMOVUPS      Y1, 32(DI)
	VMOVUPS      Y2, 64(DI)
	VMOVUPS      Y3, 96(DI)
	ADDQ         $4, BX
	ADDQ         $128, SI
	ADDQ         $128, DI
	DECQ         CX
	JNZ          next

	VZEROUPPER
	RET
