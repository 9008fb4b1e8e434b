function mpc = grid
% An invented grid around San Francisco Bay.
mpc.version = '2';
mpc.baseMVA = 100;
% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1 120 24 0 0 1 1 0 230 1 1.1 0.9;
  3 1 150 30 0 0 1 1 0 230 1 1.1 0.9;
  4 2 0 0 0 0 1 1 0 230 1 1.1 0.9;
  5 1 60 12 0 0 1 1 0 115 1 1.1 0.9;
  6 1 90 18 0 0 1 1 0 115 1 1.1 0.9;
  7 1 40 8 0 0 1 1 0 115 1 1.1 0.9;
];
% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1 250 0 200 -200 1 100 1 350 0;
  4 210 0 200 -200 1 100 1 300 0;
];
% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
  1 2 0.004 0.04 0.02 300 0 0 0 0 1 -360 360;
  1 3 0.004 0.04 0.02 300 0 0 0 0 1 -360 360;
  3 4 0.004 0.04 0.02 300 0 0 0 0 1 -360 360;
  4 5 0.004 0.04 0.02 120 0 0 0 0 1 -360 360;
  3 6 0.004 0.04 0.02 120 0 0 0 0 1 -360 360;
  2 6 0.004 0.04 0.02 120 0 0 0 0 1 -360 360;
  4 7 0.004 0.04 0.02 120 0 0 0 0 1 -360 360;
  3 7 0.004 0.04 0.02 120 0 0 0 0 1 -360 360;
];
