  101 ! (c) 2024 Example station network
   8 2024 03 14 00 00 00
 STID  STNM  TIME   RELH   TAIR   WSPD  WDIR   WMAX    RAIN     PRES  SRAD
 QUIL   198     0     38   21.4    5.1   164    7.9    0.00   968.12    61
 QUIL   198     5     39   21.1    4.7   161    7.2    0.00   968.15    48
 QUIL   198    10     40   20.8    4.9   158    6.8    0.00   968.19  -996
 QUIL   198    15     42   -999    4.2   160    6.1    0.00   968.24    25
 QUIL   198    20     43   20.1    3.8   155    5.5    0.25   968.26    14
