\* Source Pyomo model name=unknown *\

min 
objective:
+21.7 power.shed(2)
+2.4 power.shed(3)
+7.6 power.shed(4)
+22.8 power.shed(7)
+30.0 power.shed(8)
+5.8 power.shed(10)
+11.2 power.shed(12)
+6.2 power.shed(14)
+8.2 power.shed(15)
+3.5000000000000004 power.shed(16)
+9.0 power.shed(17)
+3.2 power.shed(18)
+9.5 power.shed(19)
+2.2 power.shed(20)
+17.5 power.shed(21)
+3.2 power.shed(23)
+8.7 power.shed(24)
+3.5000000000000004 power.shed(26)
+2.4 power.shed(29)
+10.6 power.shed(30)
+50.0 gas.shed(2)
+100.0 gas.shed(3)
+150.0 gas.shed(4)
+100.0 gas.shed(5)

s.t.

c_e_power.ohms_law(1)_:
+1 power.p_from(1)
-16.666666666666668 power.angle(1)
+16.666666666666668 power.angle(2)
= -0.0

c_e_power.ohms_law(2)_:
+1 power.p_from(2)
-5.2631578947368425 power.angle(1)
+5.2631578947368425 power.angle(3)
= -0.0

c_e_power.ohms_law(3)_:
+1 power.p_from(3)
-5.88235294117647 power.angle(2)
+5.88235294117647 power.angle(4)
= -0.0

c_e_power.ohms_law(4)_:
+1 power.p_from(4)
-25.0 power.angle(3)
+25.0 power.angle(4)
= -0.0

c_e_power.ohms_law(5)_:
+1 power.p_from(5)
-5.0 power.angle(2)
+5.0 power.angle(5)
= -0.0

c_e_power.ohms_law(6)_:
+1 power.p_from(6)
-5.555555555555555 power.angle(2)
+5.555555555555555 power.angle(6)
= -0.0

c_e_power.ohms_law(7)_:
+1 power.p_from(7)
-25.0 power.angle(4)
+25.0 power.angle(6)
= -0.0

c_e_power.ohms_law(8)_:
+1 power.p_from(8)
-8.333333333333334 power.angle(5)
+8.333333333333334 power.angle(7)
= -0.0

c_e_power.ohms_law(9)_:
+1 power.p_from(9)
-12.5 power.angle(6)
+12.5 power.angle(7)
= -0.0

r_l_power.ohms_law(10)_:
+1 power.p_from(10)
-25.0 power.angle(6)
+25.0 power.angle(8)
>= -241.03500000000005

r_u_power.ohms_law(10)_:
+1 power.p_from(10)
-25.0 power.angle(6)
+25.0 power.angle(8)
<= 241.03500000000005

c_e_power.ohms_law(11)_:
+1 power.p_from(11)
-4.761904761904762 power.angle(6)
+4.761904761904762 power.angle(9)
= -0.0

c_e_power.ohms_law(12)_:
+1 power.p_from(12)
-1.7857142857142856 power.angle(6)
+1.7857142857142856 power.angle(10)
= -0.0

c_e_power.ohms_law(13)_:
+1 power.p_from(13)
-4.761904761904762 power.angle(9)
+4.761904761904762 power.angle(11)
= -0.0

c_e_power.ohms_law(14)_:
+1 power.p_from(14)
-9.090909090909092 power.angle(9)
+9.090909090909092 power.angle(10)
= -0.0

c_e_power.ohms_law(15)_:
+1 power.p_from(15)
-3.846153846153846 power.angle(4)
+3.846153846153846 power.angle(12)
= -0.0

c_e_power.ohms_law(16)_:
+1 power.p_from(16)
-7.142857142857142 power.angle(12)
+7.142857142857142 power.angle(13)
= -0.0

c_e_power.ohms_law(17)_:
+1 power.p_from(17)
-3.846153846153846 power.angle(12)
+3.846153846153846 power.angle(14)
= -0.0

c_e_power.ohms_law(18)_:
+1 power.p_from(18)
-7.692307692307692 power.angle(12)
+7.692307692307692 power.angle(15)
= -0.0

c_e_power.ohms_law(19)_:
+1 power.p_from(19)
-5.0 power.angle(12)
+5.0 power.angle(16)
= -0.0

c_e_power.ohms_law(20)_:
+1 power.p_from(20)
-5.0 power.angle(14)
+5.0 power.angle(15)
= -0.0

c_e_power.ohms_law(21)_:
+1 power.p_from(21)
-5.2631578947368425 power.angle(16)
+5.2631578947368425 power.angle(17)
= -0.0

c_e_power.ohms_law(22)_:
+1 power.p_from(22)
-4.545454545454546 power.angle(15)
+4.545454545454546 power.angle(18)
= -0.0

c_e_power.ohms_law(23)_:
+1 power.p_from(23)
-7.692307692307692 power.angle(18)
+7.692307692307692 power.angle(19)
= -0.0

c_e_power.ohms_law(24)_:
+1 power.p_from(24)
-14.285714285714285 power.angle(19)
+14.285714285714285 power.angle(20)
= -0.0

c_e_power.ohms_law(25)_:
+1 power.p_from(25)
-4.761904761904762 power.angle(10)
+4.761904761904762 power.angle(20)
= -0.0

c_e_power.ohms_law(26)_:
+1 power.p_from(26)
-12.5 power.angle(10)
+12.5 power.angle(17)
= -0.0

c_e_power.ohms_law(27)_:
+1 power.p_from(27)
-14.285714285714285 power.angle(10)
+14.285714285714285 power.angle(21)
= -0.0

c_e_power.ohms_law(28)_:
+1 power.p_from(28)
-6.666666666666667 power.angle(10)
+6.666666666666667 power.angle(22)
= -0.0

c_e_power.ohms_law(29)_:
+1 power.p_from(29)
-50.0 power.angle(21)
+50.0 power.angle(22)
= -0.0

c_e_power.ohms_law(30)_:
+1 power.p_from(30)
-5.0 power.angle(15)
+5.0 power.angle(23)
= -0.0

c_e_power.ohms_law(31)_:
+1 power.p_from(31)
-5.555555555555555 power.angle(22)
+5.555555555555555 power.angle(24)
= -0.0

c_e_power.ohms_law(32)_:
+1 power.p_from(32)
-3.7037037037037033 power.angle(23)
+3.7037037037037033 power.angle(24)
= -0.0

c_e_power.ohms_law(33)_:
+1 power.p_from(33)
-3.0303030303030303 power.angle(24)
+3.0303030303030303 power.angle(25)
= -0.0

c_e_power.ohms_law(34)_:
+1 power.p_from(34)
-2.6315789473684212 power.angle(25)
+2.6315789473684212 power.angle(26)
= -0.0

c_e_power.ohms_law(35)_:
+1 power.p_from(35)
-4.761904761904762 power.angle(25)
+4.761904761904762 power.angle(27)
= -0.0

c_e_power.ohms_law(36)_:
+1 power.p_from(36)
+2.5 power.angle(27)
-2.5 power.angle(28)
= -0.0

c_e_power.ohms_law(37)_:
+1 power.p_from(37)
-2.380952380952381 power.angle(27)
+2.380952380952381 power.angle(29)
= -0.0

c_e_power.ohms_law(38)_:
+1 power.p_from(38)
-1.6666666666666667 power.angle(27)
+1.6666666666666667 power.angle(30)
= -0.0

c_e_power.ohms_law(39)_:
+1 power.p_from(39)
-2.2222222222222223 power.angle(29)
+2.2222222222222223 power.angle(30)
= -0.0

c_e_power.ohms_law(40)_:
+1 power.p_from(40)
-5.0 power.angle(8)
+5.0 power.angle(28)
= -0.0

c_e_power.ohms_law(41)_:
+1 power.p_from(41)
-16.666666666666668 power.angle(6)
+16.666666666666668 power.angle(28)
= -0.0

c_e_power.p_balance(1)_:
-1 power.p_from(1)
-1 power.p_from(2)
+1 power.p_gen(1)
= 0

c_e_power.p_balance(2)_:
+0.217 power.shed(2)
+1 power.p_from(1)
-1 power.p_from(3)
-1 power.p_from(5)
-1 power.p_from(6)
+1 power.p_gen(2)
+1 power.p_gen(7)
= 0.217

c_e_power.p_balance(3)_:
+0.024 power.shed(3)
+1 power.p_from(2)
-1 power.p_from(4)
= 0.024

c_e_power.p_balance(4)_:
+0.076 power.shed(4)
+1 power.p_from(3)
+1 power.p_from(4)
-1 power.p_from(7)
-1 power.p_from(15)
= 0.076

c_e_power.p_balance(5)_:
+1 power.p_from(5)
-1 power.p_from(8)
= 0

c_e_power.p_balance(6)_:
+1 power.p_from(6)
+1 power.p_from(7)
-1 power.p_from(9)
-1 power.p_from(10)
-1 power.p_from(11)
-1 power.p_from(12)
-1 power.p_from(41)
= 0

c_e_power.p_balance(7)_:
+0.228 power.shed(7)
+1 power.p_from(8)
+1 power.p_from(9)
= 0.228

c_e_power.p_balance(8)_:
+0.3 power.shed(8)
+1 power.p_from(10)
-1 power.p_from(40)
= 0.3

c_e_power.p_balance(9)_:
+1 power.p_from(11)
-1 power.p_from(13)
-1 power.p_from(14)
= 0

c_e_power.p_balance(10)_:
+0.057999999999999996 power.shed(10)
+1 power.p_from(12)
+1 power.p_from(14)
-1 power.p_from(25)
-1 power.p_from(26)
-1 power.p_from(27)
-1 power.p_from(28)
= 0.057999999999999996

c_e_power.p_balance(11)_:
+1 power.p_from(13)
= 0

c_e_power.p_balance(12)_:
+0.11199999999999999 power.shed(12)
+1 power.p_from(15)
-1 power.p_from(16)
-1 power.p_from(17)
-1 power.p_from(18)
-1 power.p_from(19)
= 0.11199999999999999

c_e_power.p_balance(13)_:
+1 power.p_from(16)
+1 power.p_gen(6)
= 0

c_e_power.p_balance(14)_:
+0.062 power.shed(14)
+1 power.p_from(17)
-1 power.p_from(20)
= 0.062

c_e_power.p_balance(15)_:
+0.08199999999999999 power.shed(15)
+1 power.p_from(18)
+1 power.p_from(20)
-1 power.p_from(22)
-1 power.p_from(30)
= 0.08199999999999999

c_e_power.p_balance(16)_:
+0.035 power.shed(16)
+1 power.p_from(19)
-1 power.p_from(21)
= 0.035

c_e_power.p_balance(17)_:
+0.09 power.shed(17)
+1 power.p_from(21)
+1 power.p_from(26)
= 0.09

c_e_power.p_balance(18)_:
+0.032 power.shed(18)
+1 power.p_from(22)
-1 power.p_from(23)
= 0.032

c_e_power.p_balance(19)_:
+0.095 power.shed(19)
+1 power.p_from(23)
-1 power.p_from(24)
= 0.095

c_e_power.p_balance(20)_:
+0.022000000000000002 power.shed(20)
+1 power.p_from(24)
+1 power.p_from(25)
= 0.022000000000000002

c_e_power.p_balance(21)_:
+0.175 power.shed(21)
+1 power.p_from(27)
-1 power.p_from(29)
= 0.175

c_e_power.p_balance(22)_:
+1 power.p_from(28)
+1 power.p_from(29)
-1 power.p_from(31)
+1 power.p_gen(3)
= 0

c_e_power.p_balance(23)_:
+0.032 power.shed(23)
+1 power.p_from(30)
-1 power.p_from(32)
+1 power.p_gen(5)
= 0.032

c_e_power.p_balance(24)_:
+0.087 power.shed(24)
+1 power.p_from(31)
+1 power.p_from(32)
-1 power.p_from(33)
= 0.087

c_e_power.p_balance(25)_:
+1 power.p_from(33)
-1 power.p_from(34)
-1 power.p_from(35)
= 0

c_e_power.p_balance(26)_:
+0.035 power.shed(26)
+1 power.p_from(34)
= 0.035

c_e_power.p_balance(27)_:
+1 power.p_from(35)
+1 power.p_from(36)
-1 power.p_from(37)
-1 power.p_from(38)
+1 power.p_gen(4)
= 0

c_e_power.p_balance(28)_:
-1 power.p_from(36)
+1 power.p_from(40)
+1 power.p_from(41)
= 0

c_e_power.p_balance(29)_:
+0.024 power.shed(29)
+1 power.p_from(37)
-1 power.p_from(39)
= 0.024

c_e_power.p_balance(30)_:
+0.106 power.shed(30)
+1 power.p_from(38)
+1 power.p_from(39)
= 0.106

c_e_gas.balance(1)_:
+1 gas.supply(1)
-1 gas.flow(pipe_1)
-1 gas.flow(pipe_3)
= 0

c_e_gas.balance(2)_:
+0.25 gas.shed(2)
+1 gas.flow(pipe_1)
-1 gas.flow(pipe_2)
-1 gas.flow(pipe_4)
= 0.25

c_e_gas.balance(3)_:
+0.5 gas.shed(3)
+1 gas.flow(pipe_2)
-1 gas.flow(pipe_5)
= 0.5

c_e_gas.balance(4)_:
+0.75 gas.shed(4)
+1 gas.flow(pipe_3)
-1 gas.flow(pipe_6)
= 0.75

c_e_gas.balance(5)_:
+0.5 gas.shed(5)
+1 gas.flow(pipe_4)
+1 gas.flow(pipe_6)
-1 gas.flow(pipe_7)
= 0.5

c_e_gas.balance(6)_:
+1 gas.flow(pipe_5)
+1 gas.flow(pipe_7)
-1 gas.fuel(7)
= 0

c_e_gas.pressure_difference(pipe_1)_:
+1 gas.pi(1)
-1 gas.pi(2)
-1 gas.drop(pipe_1)
-1 gas.gap(pipe_1)
= 0

c_e_gas.pressure_difference(pipe_2)_:
+1 gas.pi(2)
-1 gas.pi(3)
-1 gas.drop(pipe_2)
-1 gas.gap(pipe_2)
= 0

c_e_gas.pressure_difference(pipe_3)_:
+1 gas.pi(1)
-1 gas.pi(4)
-1 gas.drop(pipe_3)
-1 gas.gap(pipe_3)
= 0

c_e_gas.pressure_difference(pipe_4)_:
+1 gas.pi(2)
-1 gas.pi(5)
-1 gas.drop(pipe_4)
-1 gas.gap(pipe_4)
= 0

c_e_gas.pressure_difference(pipe_5)_:
+1 gas.pi(3)
-1 gas.pi(6)
-1 gas.drop(pipe_5)
-1 gas.gap(pipe_5)
= 0

c_e_gas.pressure_difference(pipe_6)_:
+1 gas.pi(4)
-1 gas.pi(5)
-1 gas.drop(pipe_6)
-1 gas.gap(pipe_6)
= 0

c_e_gas.pressure_difference(pipe_7)_:
+1 gas.pi(5)
-1 gas.pi(6)
-1 gas.drop(pipe_7)
-1 gas.gap(pipe_7)
= 0

c_e_gas.flow_parts(pipe_1)_:
+1 gas.flow(pipe_1)
-1 gas.flow_part(pipe_1,plus)
+1 gas.flow_part(pipe_1,minus)
= 0

c_e_gas.flow_parts(pipe_2)_:
+1 gas.flow(pipe_2)
-1 gas.flow_part(pipe_2,plus)
+1 gas.flow_part(pipe_2,minus)
= 0

c_e_gas.flow_parts(pipe_3)_:
+1 gas.flow(pipe_3)
-1 gas.flow_part(pipe_3,plus)
+1 gas.flow_part(pipe_3,minus)
= 0

c_e_gas.flow_parts(pipe_4)_:
+1 gas.flow(pipe_4)
-1 gas.flow_part(pipe_4,plus)
+1 gas.flow_part(pipe_4,minus)
= 0

c_e_gas.flow_parts(pipe_5)_:
+1 gas.flow(pipe_5)
-1 gas.flow_part(pipe_5,plus)
+1 gas.flow_part(pipe_5,minus)
= 0

c_e_gas.flow_parts(pipe_6)_:
+1 gas.flow(pipe_6)
-1 gas.flow_part(pipe_6,plus)
+1 gas.flow_part(pipe_6,minus)
= 0

c_e_gas.flow_parts(pipe_7)_:
+1 gas.flow(pipe_7)
-1 gas.flow_part(pipe_7,plus)
+1 gas.flow_part(pipe_7,minus)
= 0

c_e_gas.drop_parts(pipe_1)_:
+1 gas.drop(pipe_1)
-1 gas.drop_part(pipe_1,plus)
+1 gas.drop_part(pipe_1,minus)
= 0

c_e_gas.drop_parts(pipe_2)_:
+1 gas.drop(pipe_2)
-1 gas.drop_part(pipe_2,plus)
+1 gas.drop_part(pipe_2,minus)
= 0

c_e_gas.drop_parts(pipe_3)_:
+1 gas.drop(pipe_3)
-1 gas.drop_part(pipe_3,plus)
+1 gas.drop_part(pipe_3,minus)
= 0

c_e_gas.drop_parts(pipe_4)_:
+1 gas.drop(pipe_4)
-1 gas.drop_part(pipe_4,plus)
+1 gas.drop_part(pipe_4,minus)
= 0

c_e_gas.drop_parts(pipe_5)_:
+1 gas.drop(pipe_5)
-1 gas.drop_part(pipe_5,plus)
+1 gas.drop_part(pipe_5,minus)
= 0

c_e_gas.drop_parts(pipe_6)_:
+1 gas.drop(pipe_6)
-1 gas.drop_part(pipe_6,plus)
+1 gas.drop_part(pipe_6,minus)
= 0

c_e_gas.drop_parts(pipe_7)_:
+1 gas.drop(pipe_7)
-1 gas.drop_part(pipe_7,plus)
+1 gas.drop_part(pipe_7,minus)
= 0

c_u_gas.one_way(pipe_1,plus)_:
+1 gas.flow_part(pipe_1,plus)
-3.0 gas.forward(pipe_1)
<= 0

c_u_gas.one_way(pipe_1,minus)_:
+1 gas.flow_part(pipe_1,minus)
+3.0 gas.forward(pipe_1)
<= 3.0

c_u_gas.one_way(pipe_2,plus)_:
+1 gas.flow_part(pipe_2,plus)
-3.0 gas.forward(pipe_2)
<= 0

c_u_gas.one_way(pipe_2,minus)_:
+1 gas.flow_part(pipe_2,minus)
+3.0 gas.forward(pipe_2)
<= 3.0

c_u_gas.one_way(pipe_3,plus)_:
+1 gas.flow_part(pipe_3,plus)
-3.0 gas.forward(pipe_3)
<= 0

c_u_gas.one_way(pipe_3,minus)_:
+1 gas.flow_part(pipe_3,minus)
+3.0 gas.forward(pipe_3)
<= 3.0

c_u_gas.one_way(pipe_4,plus)_:
+1 gas.flow_part(pipe_4,plus)
-3.0 gas.forward(pipe_4)
<= 0

c_u_gas.one_way(pipe_4,minus)_:
+1 gas.flow_part(pipe_4,minus)
+3.0 gas.forward(pipe_4)
<= 3.0

c_u_gas.one_way(pipe_5,plus)_:
+1 gas.flow_part(pipe_5,plus)
-3.0 gas.forward(pipe_5)
<= 0

c_u_gas.one_way(pipe_5,minus)_:
+1 gas.flow_part(pipe_5,minus)
+3.0 gas.forward(pipe_5)
<= 3.0

c_u_gas.one_way(pipe_6,plus)_:
+1 gas.flow_part(pipe_6,plus)
-3.0 gas.forward(pipe_6)
<= 0

c_u_gas.one_way(pipe_6,minus)_:
+1 gas.flow_part(pipe_6,minus)
+3.0 gas.forward(pipe_6)
<= 3.0

c_u_gas.one_way(pipe_7,plus)_:
+1 gas.flow_part(pipe_7,plus)
-3.0 gas.forward(pipe_7)
<= 0

c_u_gas.one_way(pipe_7,minus)_:
+1 gas.flow_part(pipe_7,minus)
+3.0 gas.forward(pipe_7)
<= 3.0

c_u_gas.chord(pipe_1,plus)_:
-0.001833933228939435 gas.flow_part(pipe_1,plus)
+1 gas.drop_part(pipe_1,plus)
<= 0

c_u_gas.chord(pipe_1,minus)_:
-0.001833933228939435 gas.flow_part(pipe_1,minus)
+1 gas.drop_part(pipe_1,minus)
<= 0

c_u_gas.chord(pipe_2,plus)_:
-0.001833933228939435 gas.flow_part(pipe_2,plus)
+1 gas.drop_part(pipe_2,plus)
<= 0

c_u_gas.chord(pipe_2,minus)_:
-0.001833933228939435 gas.flow_part(pipe_2,minus)
+1 gas.drop_part(pipe_2,minus)
<= 0

c_u_gas.chord(pipe_3,plus)_:
-0.001833933228939435 gas.flow_part(pipe_3,plus)
+1 gas.drop_part(pipe_3,plus)
<= 0

c_u_gas.chord(pipe_3,minus)_:
-0.001833933228939435 gas.flow_part(pipe_3,minus)
+1 gas.drop_part(pipe_3,minus)
<= 0

c_u_gas.chord(pipe_4,plus)_:
-0.001833933228939435 gas.flow_part(pipe_4,plus)
+1 gas.drop_part(pipe_4,plus)
<= 0

c_u_gas.chord(pipe_4,minus)_:
-0.001833933228939435 gas.flow_part(pipe_4,minus)
+1 gas.drop_part(pipe_4,minus)
<= 0

c_u_gas.chord(pipe_5,plus)_:
-0.001833933228939435 gas.flow_part(pipe_5,plus)
+1 gas.drop_part(pipe_5,plus)
<= 0

c_u_gas.chord(pipe_5,minus)_:
-0.001833933228939435 gas.flow_part(pipe_5,minus)
+1 gas.drop_part(pipe_5,minus)
<= 0

c_u_gas.chord(pipe_6,plus)_:
-0.001833933228939435 gas.flow_part(pipe_6,plus)
+1 gas.drop_part(pipe_6,plus)
<= 0

c_u_gas.chord(pipe_6,minus)_:
-0.001833933228939435 gas.flow_part(pipe_6,minus)
+1 gas.drop_part(pipe_6,minus)
<= 0

c_u_gas.chord(pipe_7,plus)_:
-0.001833933228939435 gas.flow_part(pipe_7,plus)
+1 gas.drop_part(pipe_7,plus)
<= 0

c_u_gas.chord(pipe_7,minus)_:
-0.001833933228939435 gas.flow_part(pipe_7,minus)
+1 gas.drop_part(pipe_7,minus)
<= 0

c_u_gas.weymouth(pipe_1,plus)_:
-1 gas.drop_part(pipe_1,plus)
+ [
+0.000611311076313145 gas.flow_part(pipe_1,plus)^2
]
<= 0

c_u_gas.weymouth(pipe_1,minus)_:
-1 gas.drop_part(pipe_1,minus)
+ [
+0.000611311076313145 gas.flow_part(pipe_1,minus)^2
]
<= 0

c_u_gas.weymouth(pipe_2,plus)_:
-1 gas.drop_part(pipe_2,plus)
+ [
+0.000611311076313145 gas.flow_part(pipe_2,plus)^2
]
<= 0

c_u_gas.weymouth(pipe_2,minus)_:
-1 gas.drop_part(pipe_2,minus)
+ [
+0.000611311076313145 gas.flow_part(pipe_2,minus)^2
]
<= 0

c_u_gas.weymouth(pipe_3,plus)_:
-1 gas.drop_part(pipe_3,plus)
+ [
+0.000611311076313145 gas.flow_part(pipe_3,plus)^2
]
<= 0

c_u_gas.weymouth(pipe_3,minus)_:
-1 gas.drop_part(pipe_3,minus)
+ [
+0.000611311076313145 gas.flow_part(pipe_3,minus)^2
]
<= 0

c_u_gas.weymouth(pipe_4,plus)_:
-1 gas.drop_part(pipe_4,plus)
+ [
+0.000611311076313145 gas.flow_part(pipe_4,plus)^2
]
<= 0

c_u_gas.weymouth(pipe_4,minus)_:
-1 gas.drop_part(pipe_4,minus)
+ [
+0.000611311076313145 gas.flow_part(pipe_4,minus)^2
]
<= 0

c_u_gas.weymouth(pipe_5,plus)_:
-1 gas.drop_part(pipe_5,plus)
+ [
+0.000611311076313145 gas.flow_part(pipe_5,plus)^2
]
<= 0

c_u_gas.weymouth(pipe_5,minus)_:
-1 gas.drop_part(pipe_5,minus)
+ [
+0.000611311076313145 gas.flow_part(pipe_5,minus)^2
]
<= 0

c_u_gas.weymouth(pipe_6,plus)_:
-1 gas.drop_part(pipe_6,plus)
+ [
+0.000611311076313145 gas.flow_part(pipe_6,plus)^2
]
<= 0

c_u_gas.weymouth(pipe_6,minus)_:
-1 gas.drop_part(pipe_6,minus)
+ [
+0.000611311076313145 gas.flow_part(pipe_6,minus)^2
]
<= 0

c_u_gas.weymouth(pipe_7,plus)_:
-1 gas.drop_part(pipe_7,plus)
+ [
+0.000611311076313145 gas.flow_part(pipe_7,plus)^2
]
<= 0

c_u_gas.weymouth(pipe_7,minus)_:
-1 gas.drop_part(pipe_7,minus)
+ [
+0.000611311076313145 gas.flow_part(pipe_7,minus)^2
]
<= 0

c_e_coupling.heat_rate(7)_:
-0.625 power.p_gen(7)
+1 gas.fuel(7)
= 0

bounds
   0.0 <= power.shed(2) <= 1
   0.0 <= power.shed(3) <= 1
   0.0 <= power.shed(4) <= 1
   0.0 <= power.shed(7) <= 1
   0.0 <= power.shed(8) <= 1
   0.0 <= power.shed(10) <= 1
   0.0 <= power.shed(12) <= 1
   0.0 <= power.shed(14) <= 1
   0.0 <= power.shed(15) <= 1
   0.0 <= power.shed(16) <= 1
   0.0 <= power.shed(17) <= 1
   0.0 <= power.shed(18) <= 1
   0.0 <= power.shed(19) <= 1
   0.0 <= power.shed(20) <= 1
   0.0 <= power.shed(21) <= 1
   0.0 <= power.shed(23) <= 1
   0.0 <= power.shed(24) <= 1
   0.0 <= power.shed(26) <= 1
   0.0 <= power.shed(29) <= 1
   0.0 <= power.shed(30) <= 1
   0.0 <= gas.shed(2) <= 1
   0.0 <= gas.shed(3) <= 1
   0.0 <= gas.shed(4) <= 1
   0.0 <= gas.shed(5) <= 1
   -1.3 <= power.p_from(1) <= 1.3
   -1.3 <= power.p_from(2) <= 1.3
   -0.65 <= power.p_from(3) <= 0.65
   -1.3 <= power.p_from(4) <= 1.3
   -1.3 <= power.p_from(5) <= 1.3
   -0.65 <= power.p_from(6) <= 0.65
   -0.9 <= power.p_from(7) <= 0.9
   -0.7 <= power.p_from(8) <= 0.7
   -1.3 <= power.p_from(9) <= 1.3
   -0.0 <= power.p_from(10) <= 0.0
   -0.65 <= power.p_from(11) <= 0.65
   -0.32 <= power.p_from(12) <= 0.32
   -0.65 <= power.p_from(13) <= 0.65
   -0.65 <= power.p_from(14) <= 0.65
   -0.65 <= power.p_from(15) <= 0.65
   -0.65 <= power.p_from(16) <= 0.65
   -0.32 <= power.p_from(17) <= 0.32
   -0.32 <= power.p_from(18) <= 0.32
   -0.32 <= power.p_from(19) <= 0.32
   -0.16 <= power.p_from(20) <= 0.16
   -0.16 <= power.p_from(21) <= 0.16
   -0.16 <= power.p_from(22) <= 0.16
   -0.16 <= power.p_from(23) <= 0.16
   -0.32 <= power.p_from(24) <= 0.32
   -0.32 <= power.p_from(25) <= 0.32
   -0.32 <= power.p_from(26) <= 0.32
   -0.32 <= power.p_from(27) <= 0.32
   -0.32 <= power.p_from(28) <= 0.32
   -0.32 <= power.p_from(29) <= 0.32
   -0.16 <= power.p_from(30) <= 0.16
   -0.16 <= power.p_from(31) <= 0.16
   -0.16 <= power.p_from(32) <= 0.16
   -0.16 <= power.p_from(33) <= 0.16
   -0.16 <= power.p_from(34) <= 0.16
   -0.16 <= power.p_from(35) <= 0.16
   -0.65 <= power.p_from(36) <= 0.65
   -0.16 <= power.p_from(37) <= 0.16
   -0.16 <= power.p_from(38) <= 0.16
   -0.16 <= power.p_from(39) <= 0.16
   -0.32 <= power.p_from(40) <= 0.32
   -0.32 <= power.p_from(41) <= 0.32
   -0.0 <= power.angle(1) <= 0.0
   -3.213800000000001 <= power.angle(2) <= 3.213800000000001
   -3.213800000000001 <= power.angle(3) <= 3.213800000000001
   -3.213800000000001 <= power.angle(4) <= 3.213800000000001
   -3.213800000000001 <= power.angle(5) <= 3.213800000000001
   -3.213800000000001 <= power.angle(6) <= 3.213800000000001
   -3.213800000000001 <= power.angle(7) <= 3.213800000000001
   -3.213800000000001 <= power.angle(8) <= 3.213800000000001
   -3.213800000000001 <= power.angle(9) <= 3.213800000000001
   -3.213800000000001 <= power.angle(10) <= 3.213800000000001
   -3.213800000000001 <= power.angle(11) <= 3.213800000000001
   -3.213800000000001 <= power.angle(12) <= 3.213800000000001
   -3.213800000000001 <= power.angle(13) <= 3.213800000000001
   -3.213800000000001 <= power.angle(14) <= 3.213800000000001
   -3.213800000000001 <= power.angle(15) <= 3.213800000000001
   -3.213800000000001 <= power.angle(16) <= 3.213800000000001
   -3.213800000000001 <= power.angle(17) <= 3.213800000000001
   -3.213800000000001 <= power.angle(18) <= 3.213800000000001
   -3.213800000000001 <= power.angle(19) <= 3.213800000000001
   -3.213800000000001 <= power.angle(20) <= 3.213800000000001
   -3.213800000000001 <= power.angle(21) <= 3.213800000000001
   -3.213800000000001 <= power.angle(22) <= 3.213800000000001
   -3.213800000000001 <= power.angle(23) <= 3.213800000000001
   -3.213800000000001 <= power.angle(24) <= 3.213800000000001
   -3.213800000000001 <= power.angle(25) <= 3.213800000000001
   -3.213800000000001 <= power.angle(26) <= 3.213800000000001
   -3.213800000000001 <= power.angle(27) <= 3.213800000000001
   -3.213800000000001 <= power.angle(28) <= 3.213800000000001
   -3.213800000000001 <= power.angle(29) <= 3.213800000000001
   -3.213800000000001 <= power.angle(30) <= 3.213800000000001
   0.0 <= power.p_gen(1) <= 0.0
   0.0 <= power.p_gen(2) <= 0.12
   0.0 <= power.p_gen(3) <= 0.5
   0.0 <= power.p_gen(4) <= 0.0
   0.0 <= power.p_gen(5) <= 0.3
   0.0 <= power.p_gen(6) <= 0.4
   0.0 <= power.p_gen(7) <= 1.6
   0 <= gas.supply(1) <= 2.4000000000000004
   -3.0 <= gas.flow(pipe_1) <= 3.0
   -3.0 <= gas.flow(pipe_2) <= 3.0
   -3.0 <= gas.flow(pipe_3) <= 3.0
   -3.0 <= gas.flow(pipe_4) <= 3.0
   -3.0 <= gas.flow(pipe_5) <= 3.0
   -3.0 <= gas.flow(pipe_6) <= 3.0
   -3.0 <= gas.flow(pipe_7) <= 3.0
   0 <= gas.fuel(7) <= 1.0
   0.8116224332440549 <= gas.pi(1) <= 1.0
   0.8116224332440549 <= gas.pi(2) <= 1.0
   0.8116224332440549 <= gas.pi(3) <= 1.0
   0.8116224332440549 <= gas.pi(4) <= 1.0
   0.8116224332440549 <= gas.pi(5) <= 1.0
   0.8116224332440549 <= gas.pi(6) <= 1.0
   -inf <= gas.drop(pipe_1) <= +inf
   -inf <= gas.drop(pipe_2) <= +inf
   -inf <= gas.drop(pipe_3) <= +inf
   -inf <= gas.drop(pipe_4) <= +inf
   -inf <= gas.drop(pipe_5) <= +inf
   -inf <= gas.drop(pipe_6) <= +inf
   -inf <= gas.drop(pipe_7) <= +inf
   -0.0 <= gas.gap(pipe_1) <= 0.0
   -0.0 <= gas.gap(pipe_2) <= 0.0
   -0.0 <= gas.gap(pipe_3) <= 0.0
   -0.0 <= gas.gap(pipe_4) <= 0.0
   -0.0 <= gas.gap(pipe_5) <= 0.0
   -0.0 <= gas.gap(pipe_6) <= 0.0
   -0.0 <= gas.gap(pipe_7) <= 0.0
   0 <= gas.flow_part(pipe_1,plus) <= 3.0
   0 <= gas.flow_part(pipe_1,minus) <= 3.0
   0 <= gas.flow_part(pipe_2,plus) <= 3.0
   0 <= gas.flow_part(pipe_2,minus) <= 3.0
   0 <= gas.flow_part(pipe_3,plus) <= 3.0
   0 <= gas.flow_part(pipe_3,minus) <= 3.0
   0 <= gas.flow_part(pipe_4,plus) <= 3.0
   0 <= gas.flow_part(pipe_4,minus) <= 3.0
   0 <= gas.flow_part(pipe_5,plus) <= 3.0
   0 <= gas.flow_part(pipe_5,minus) <= 3.0
   0 <= gas.flow_part(pipe_6,plus) <= 3.0
   0 <= gas.flow_part(pipe_6,minus) <= 3.0
   0 <= gas.flow_part(pipe_7,plus) <= 3.0
   0 <= gas.flow_part(pipe_7,minus) <= 3.0
   0 <= gas.drop_part(pipe_1,plus) <= +inf
   0 <= gas.drop_part(pipe_1,minus) <= +inf
   0 <= gas.drop_part(pipe_2,plus) <= +inf
   0 <= gas.drop_part(pipe_2,minus) <= +inf
   0 <= gas.drop_part(pipe_3,plus) <= +inf
   0 <= gas.drop_part(pipe_3,minus) <= +inf
   0 <= gas.drop_part(pipe_4,plus) <= +inf
   0 <= gas.drop_part(pipe_4,minus) <= +inf
   0 <= gas.drop_part(pipe_5,plus) <= +inf
   0 <= gas.drop_part(pipe_5,minus) <= +inf
   0 <= gas.drop_part(pipe_6,plus) <= +inf
   0 <= gas.drop_part(pipe_6,minus) <= +inf
   0 <= gas.drop_part(pipe_7,plus) <= +inf
   0 <= gas.drop_part(pipe_7,minus) <= +inf
   0 <= gas.forward(pipe_1) <= 1.0
   0 <= gas.forward(pipe_2) <= 1.0
   0 <= gas.forward(pipe_3) <= 1.0
   0 <= gas.forward(pipe_4) <= 1.0
   0 <= gas.forward(pipe_5) <= 1.0
   0 <= gas.forward(pipe_6) <= 1.0
   0 <= gas.forward(pipe_7) <= 1.0
binary
  gas.forward(pipe_1)
  gas.forward(pipe_2)
  gas.forward(pipe_3)
  gas.forward(pipe_4)
  gas.forward(pipe_5)
  gas.forward(pipe_6)
  gas.forward(pipe_7)
end
