* Four test structures on an invented BSIM4 card.
.model nch nmos level=54 version=4.8 vth0={vth0} u0={u0} toxe={toxe} toxp={toxe} toxm=2.5n xl={xl} k1=0.45 k2=0 vsat=9e4
Vlow low 0 0.55
Vdd dd 0 1.2
V1 d1 0 0.05
V2 d2 0 1.2
V3 d3 0 1.2
V4 d4 0 1.2
M1 d1 low 0 0 nch w=10u l=10u
M2 d2 dd 0 0 nch w=10u l=10u
M3 d3 dd 0 0 nch w=10u l=130n
M4 d4 0 0 0 nch w=1000u l=1u
