"""One small survey in every format: a Wenner and a dipole-dipole reading over 100 ohm m, electrodes 2 m apart."""

import numpy as np

X = [[0, 6, 2, 4], [2, 0, 4, 6]]  # of A, B, M and N
RESISTANCES = [100 / (4 * np.pi), 100 / (12 * np.pi)]
ELECTRODES = "x,y,z\n0,0,0\n2,0,0\n4,0,0\n6,0,0\n"
UNIFIED_ELECTRODES = "4\n# x z\n0 0\n2 0\n4 0\n6 0\n"

SAMPLES = {
    "table": "ax,ay,az,bx,by,bz,mx,my,mz,nx,ny,nz,resistance\n0,0,0,6,0,0,2,0,0,4,0,0,7.9577\n"
    "2,0,0,0,0,0,4,0,0,6,0,0,2.6526\n",
    "table, voltage": "AX;AZ;BX;BZ;MX;MZ;NX;NZ;Voltage [mV];Current [mA]\n0;0;6;0;2;0;4;0;795,77;100\n"
    "2;0;0;0;4;0;6;0;265,26;100\n",
    "unified, resistance": UNIFIED_ELECTRODES + "2\n# a b m n r\n1 4 2 3 7.9577\n2 1 3 4 2.6526\n0\n",
    "unified, voltage": UNIFIED_ELECTRODES
    + "2# data\n#c1 c2 p1 p2 U/mV I/mA\n1 4 2 3 795.77 100\n2 1 3 4 265.26 100\n",
    "unified, no header": "4\n0 0\n2 0\n4 0\n6 0\n2\n1 4 2 3 100 0.03\n2 1 3 4 100 0.03 # doubtful\n",
    "unified, unused columns": UNIFIED_ELECTRODES + "2\n# a b m n i k r rhoa u valid\n1 4 2 3 0 0 0 100 0 1\n"
    "2 1 3 4 0 0 0 100 0 1\n",
    "unified, decimal commas": UNIFIED_ELECTRODES + "2\n# a b m n r\n1 4 2 3 7,9577\n2 1 3 4 2,6526\n",
    "res2dinv": "Line 1\n2.0\n11\n0\nType of measurement (0=app. resistivity,1=resistance)\n1\n2\n1\n1\n"
    "Chargeability\nmV/V\n0.1,1.0\n4 0 0 6 0 2 0 4 0 7.9577 3\n4 2,0 0,0 4,0 6,0 2.6526 4\n0\n0\n",
    "res3dinv": "Grid\n4\n1\n2.0\n2.0\n3\n2\n0 0 6 0 2 0 4 0 100\n2 0 0 0 4 0 6 0 100\n0\n0\n",
    "res3dinv, general": "Grid\n4\n2\nNonuniform grid\nx-location of grid-lines\n0 2 4 6\n"
    "y-location of grid-lines\n0 5\n"
    "11\n0\nType of measurement (0=app. resistivity,1=resistance)\n1\n2\n"
    "4 0 0 6 0 2 0 4 0 7.9577\n4 2 0 0 0 4 0 6 0 2.6526\n",
    "syscal": ",El-array,Spa.1,Spa.2,Spa.3,Spa.4,Rho ,Dev.,Vp  ,In  \n,Wenner,0,6,2,4,100,0.1,795.77,100\n"
    ",Dipole Dipole,2,0,4,6,100,0.1,265.26,100\n",
    "syscal, spaces": " El-array Spa.1 Spa.2 Spa.3 Spa.4 Rho Dev. Vp In\n"
    " Mixed / non conventional 0 6 2 4 100 0.1 795.77 100\n"
    " Dipole Dipole 2 0 4 6 100 0.1 265.26 100\n",
    "syscal, Prosys III": "xA (m);xB (m);xM (m);xN (m);VMN (mV);IAB (mA)\n0;6;2;4;795,770;100,000\n"
    "2;0;4;6;265,260;100,00\n",
    "syscal, depths": "xA (m),xB (m),xM (m),xN (m),Rho (Ohm.m),Depth A (m),Depth B (m),Depth M (m),Depth N (m)\n"
    "0,6,2,4,100,0,0,0,0\n2,0,4,6,100,0,0,0,0\n",
    "abem": "Project name: P\n\nTime\tA(x)\tA(z)\tB(x)\tM(x)\tN(x)\tF(x)\tNote\tI(mA)\tR(Ohm)\tVar(%)\n"
    "2024-01-01\t0\t0\t6\t2\t4\t3\t\t100\t7.9577\t0.1\n2024-01-01\t2\t0\t0\t4\t6\t3\t\t100\t2.6526\t0.1\n\n"
    "----------\nMeasurement log:\n2024-01-01\tStarted\n",
    "abem, amp": "Rows header/data/topography: 5 2 0\nCo-ordinate type: Index\nSmallest electrode spacing: 2.00\n\n"
    "No. Time A(x) B(x) M(x) N(x) I(mA) Voltage(V) App.R.(ohmm) Error(%)\n1 0 0 3 1 2 100 0.79577 100 0.1\n"
    "2 0 1 0 2 3 100 0.26526 100 0.1\n",
    "abem, lund": "\n3 { first station coordinate }\n2024-01-01 10:00:00\n2 { electrode take-out spacing }\n"
    "1 { no. of protocol files used }\nMIXED 5\nMIXED.ORG\n2 1\n3\n2024-01-01 10:00:00\n"
    "-3 3 -1 1 7.9577 0.1 1 1\n-1 -3 1 3 2.6526 0.1 1 1\n",
    "supersting": "Advanced Geosciences, Inc. SuperSting\nRecords: 2\nUnit: meter\n"
    "1,USER,20240101,10:00:00,7.9577,1,100,100,L1,0,0,0,6,0,0,2,0,0,4,0,0,Cmd=1\n"
    "2,USER,20240101,10:00:05,2.6526,1,100,100,L1,2,0,0,0,0,0,4,0,0,6,0,0,IP:,100,2000,0.1\n",
    "protocol": "2\n1 2 3 1 4 7.9577\n2 3 4 2 1 2.6526\n",
    "protocol, no count": "1 2 3 1 4 7.9577\n2 3 4 2 1 2.6526\n",
    "protocol, strings": "2\n1 1 2 2 1 1 1 2 2 7.9577\n2 2 1 2 2 1 2 1 1 2.6526\n",
    "e4d": "4 electrodes\n1 0 0 0 1\n2 2 0 0 1\n3 4 0 0 1\n4 6 0 0 1\n\n2\n1 1 4 2 3 7.9577 0.1\n"
    "2 2 1 3 4 2.6526 0.1\n",
    "ubc, simple": "! line 1\n0 6 2 4 7.9577 0.1\n2 0 4 6 2.6526 0.1\n",
    "ubc, surface": "COMMON_CURRENT\n! line 1\n2\n0 6 1\n2 4 7.9577\n2 0 1\n4 6 2.6526\n",
    "ubc, old": "Line 1\n2 1 1\n0 6 1\n2 4 7.9577 .1\n2 0 1\n4 6 2.6526 .1\n",
    "ubc, general": "COMMON_CURRENT\n2\n0 0 6 0 1\n2 0 4 0 7.9577 0.1\n2 0 0 0 1\n4 0 6 0 2.6526 0.1\n",
    "ubc, 3-D": "0 0 0 6 0 0 1\n2 0 0 4 0 0 7.9577 0.1\n\n2 0 0 0 0 0 1\n4 0 0 6 0 0 2.6526D0 0.1\n",
}
