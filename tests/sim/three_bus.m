function mpc = three_bus
% A small case for the importer's tests. Stations: Orléans, Zürich, São Paulo.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	kV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	7	1.1	0.9;
	2	2	-5	0	0	0	1	1	0	230	7	1.1	0.9;
	3	1	140.5	20	9.5	3	2	1	0	115	7	1.1	0.9;
	9	4	12	0	0	0	2	1	0	115	7	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	99	-99	1	100	1	120	20;
	2	0	0	99	-99	1	100	1	100	0;
	3	0	0	99	-99	1	100	0	50	10;
	9	0	0	99	-99	1	100	1	30	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.1	0	0	0	0	0	0	1	-360	360;
	1	3	0.02	0.2	0	80	90	100	1.05	-3	1	-360	360;
	2	3	0.01	0.1	0	120	0	0	0	0	1	-360	360;
	2	3	0.01	0.1	0	120	120	120	0	0	0	-360	360;
	3	9	0.01	0.1	0	50	0	0	0	0	1	-360	360;
];

mpc.gencost = [
	2	0	0	3	0.1	10	50	0	0	0;
	1	0	0	3	10	300	40	1200	80	2800;
	2	0	0	2	60	5	0	0	0	0;
	2	0	0	2	1	0	0	0	0	0;
];

mpc.bus_name = {
	'Orléans 100%';
	'Zürich [north]';
	'São Paulo';
	'O''Hare';
};
